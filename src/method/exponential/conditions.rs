//! The classical order conditions, for a bounded `L`: each stage as a series over trees whose nodes
//! stand for `N` or for `L` (Berland, Owren and Skaflestad, SIAM J. Numer. Anal. 43, 2005).

use super::coefficients::{Exponential, PhiTerm, is_slope};
use crate::linear::dense::factorial;
use crate::method::condition::Condition;
use crate::method::trees::{self, ElementaryWeight, Tree};

/// The colour of a node that stands for `L`. It has one child, or none if it acts on `u` itself.
const LINEAR: usize = 1;

/// The coefficient of every stage on `u` itself, and on each tree so far.
struct Series<'a> {
    forest: &'a [Tree],
    of_state: Vec<f64>,
    of_trees: Vec<Vec<f64>>,
}

impl Series<'_> {
    /// That of a term's source on a tree; `None` stands for `u`.
    fn of_source(&self, term: &PhiTerm, tree: Option<usize>) -> f64 {
        let stage = term.source / 2;
        match (tree, is_slope(term.source)) {
            (None, false) => self.of_state[stage],
            (Some(tree), false) => self.of_trees[tree][stage],
            (Some(tree), true) if self.forest[tree].colour != LINEAR => {
                self.forest[tree].children.iter().map(|&child| self.of_trees[child][stage]).product()
            }
            (_, true) => 0.0,
        }
    }

    /// `phi_k(z) = sum_m z^m / (m + k)!`, and each power of `L` takes one node off the root.
    fn of_term(&self, term: &PhiTerm, at: f64, mut tree: Option<usize>) -> f64 {
        let (mut sum, mut power) = (0.0, 0);
        loop {
            let weights = term.weights.iter().enumerate().map(|(k, weight)| weight / factorial(power + k));
            sum += weights.sum::<f64>() * at.powi(power as i32) * self.of_source(term, tree);
            let Some(root) = tree.map(|tree| &self.forest[tree]).filter(|root| root.colour == LINEAR) else {
                return sum;
            };
            (tree, power) = (root.children.first().copied(), power + 1);
        }
    }
}

impl Exponential {
    fn series<'a>(&self, forest: &'a [Tree]) -> Series<'a> {
        let mut series = Series { forest, of_state: vec![1.0], of_trees: vec![vec![0.0]; forest.len()] };
        for row in &self.rows {
            let on =
                |tree| row.iter().map(|term| series.of_term(term, self.fractions[term.fraction], tree)).sum();
            let (of_state, of_trees) =
                (on(None), Vec::from_iter((0..forest.len()).map(|tree| on(Some(tree)))));
            series.of_state.push(of_state);
            series.of_trees.iter_mut().zip(of_trees).for_each(|(stages, value)| stages.push(value));
        }
        series
    }

    /// The times of the stages, in steps: their coefficients on `N`.
    pub(super) fn nodes(&self) -> Vec<f64> {
        self.series(&trees::forest(1, 1)).of_trees.swap_remove(0)
    }

    /// The method with every weight's magnitude. Its series gives the size of the terms.
    fn magnitudes(&self) -> Self {
        let mut rows = self.rows.clone();
        rows.iter_mut().flatten().for_each(|term| term.weights = term.weights.map(f64::abs));
        Self { rows, fractions: self.fractions.clone() }
    }

    pub(super) fn tree_conditions(&self, order: usize, wanted: impl Fn(&Tree) -> bool) -> Vec<Condition> {
        let forest = trees::forest(2, order);
        let (series, sizes) = (self.series(&forest), self.magnitudes().series(&forest));
        let constant = |(row, weight): (usize, &f64)| {
            Condition::new(format!("u has the weight 1 in row {row}"), weight - 1.0, sizes.of_state[row])
        };
        let mut conditions: Vec<Condition> =
            series.of_state.iter().enumerate().skip(1).map(constant).collect();
        // `None` for a tree that does not occur.
        let mut texts: Vec<Option<String>> = Vec::new();
        for (index, tree) in forest.iter().enumerate() {
            let children: Option<Vec<&str>> =
                tree.children.iter().map(|&child| texts[child].as_deref()).collect();
            let text = children.and_then(|children| match (tree.colour, &children[..]) {
                (LINEAR, []) => Some("L u".into()),
                (LINEAR, [only]) => Some(format!("L {only}")),
                (LINEAR, _) => None,
                (_, []) => Some("N".into()),
                (_, all) => Some(format!("N{}({})", "'".repeat(all.len()), all.join(", "))),
            });
            if let Some(text) = text.as_ref().filter(|_| wanted(tree)) {
                let [value, size] = [&series, &sizes].map(|series| series.of_trees[index][self.rows.len()]);
                // Each term is a product of about one coefficient for each node.
                let (text, sensitivity) = (format!("the weight of {text}"), tree.nodes as f64 * size);
                conditions.push(tree.condition(&ElementaryWeight { text, value, sensitivity }));
            }
            texts.push(text);
        }
        conditions
    }
}
