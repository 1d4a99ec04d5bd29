//! Rooted trees with coloured nodes, and the order conditions of Runge-Kutta methods on them.
//!
//! A method has order `p` if its elementary weight is `1 / density` for every tree of up to `p`
//! nodes (Hairer, Norsett and Wanner, Solving ODEs I, II.2; with colours, II.15).

use super::condition::Condition;
use crate::linear::dense::{Matrix, Vector};

/// Trees are too many beyond this order.
pub const MAX_ORDER: usize = 8;

pub struct Tree {
    /// That of the root.
    pub colour: usize,
    /// The subtrees on the root, as places in the forest, in ascending order.
    pub children: Vec<usize>,
    pub nodes: usize,
    pub density: f64,
    pub symmetry: f64,
    /// Whether its nodes differ in colour.
    pub is_mixed: bool,
}

impl Tree {
    /// The condition that its elementary weight is as in the exact solution.
    pub fn condition(&self, weight_text: &str, weight: f64) -> Condition {
        let name = format!("{weight_text} = 1/{} (order {})", self.density, self.nodes);
        Condition { symmetry: self.symmetry, ..Condition::new(name, weight - 1.0 / self.density) }
    }
}

/// All trees of up to `order` nodes, each after its subtrees.
pub fn forest(colours: usize, order: usize) -> Vec<Tree> {
    let mut trees: Vec<Tree> = Vec::new();
    // The sets of subtrees that a root can carry, by their number of nodes.
    let mut child_sets: Vec<Vec<Vec<usize>>> = vec![vec![Vec::new()]];
    for nodes in 1..=order {
        if nodes > 1 {
            child_sets.push(larger_child_sets(&child_sets, &trees));
        }
        for children in &child_sets[nodes - 1] {
            for colour in 0..colours {
                trees.push(with_root(&trees, colour, children, nodes));
            }
        }
    }
    trees
}

/// All sets of subtrees with one node more than the largest known ones.
fn larger_child_sets(child_sets: &[Vec<Vec<usize>>], trees: &[Tree]) -> Vec<Vec<usize>> {
    let mut larger = Vec::new();
    for (index, tree) in trees.iter().enumerate() {
        let rests =
            child_sets[child_sets.len() - tree.nodes].iter().filter(|rest| rest.last() <= Some(&index));
        larger.extend(rests.map(|rest| [&rest[..], &[index]].concat()));
    }
    larger
}

fn with_root(trees: &[Tree], colour: usize, children: &[usize], nodes: usize) -> Tree {
    let subtrees = children.iter().map(|&child| &trees[child]);
    let exchanges = children.chunk_by(|a, b| a == b).flat_map(|equal| 1..=equal.len()).product::<usize>();
    Tree {
        colour,
        children: children.to_vec(),
        nodes,
        density: nodes as f64 * subtrees.clone().map(|tree| tree.density).product::<f64>(),
        symmetry: exchanges as f64 * subtrees.clone().map(|tree| tree.symmetry).product::<f64>(),
        is_mixed: subtrees.clone().any(|tree| tree.is_mixed || tree.colour != colour),
    }
}

/// A matrix on the edge from a node to one of its children, with its name and that of its row sums.
#[derive(Clone, Copy)]
pub struct TreeEdge<'a> {
    pub matrix: &'a Matrix,
    pub names: [&'a str; 2],
}

/// What a tree's weights `b` are multiplied with: a value for each stage, and its formula.
pub struct StageWeights {
    pub values: Vector,
    pub text: String,
}

/// For each tree, the product over its children of the edge's matrix times their own weights.
pub fn stage_weights<'a>(
    trees: &[Tree],
    stages: usize,
    edge: impl Fn(&Tree, &Tree) -> TreeEdge<'a>,
) -> Vec<StageWeights> {
    let mut found: Vec<StageWeights> = Vec::with_capacity(trees.len());
    for tree in trees {
        let (mut values, mut factors) = (Vector::ones(stages), Vec::new());
        for &child in &tree.children {
            let TreeEdge { matrix, names: [name, row_sums] } = edge(tree, &trees[child]);
            values *= &matrix.dot(&found[child].values);
            let is_leaf = trees[child].nodes == 1;
            factors.push(if is_leaf { row_sums.into() } else { [name, " ", &found[child].text].concat() });
        }
        let text = match &factors[..] {
            [] => "e".into(),
            [only] => only.clone(),
            several => format!("({})", several.join(" * ")),
        };
        found.push(StageWeights { values, text });
    }
    found
}

/// One of the tables of an additive method.
#[derive(Clone, Copy)]
pub struct TreeTable<'a> {
    pub a: TreeEdge<'a>,
    pub b: &'a Vector,
    pub b_name: &'a str,
}

/// The conditions up to an order, with one colour for each table, for the trees that are `wanted`.
pub fn conditions(tables: &[TreeTable], order: usize, wanted: impl Fn(&Tree) -> bool) -> Vec<Condition> {
    let trees = forest(tables.len(), order);
    let weights = stage_weights(&trees, tables[0].b.len(), |_, child| tables[child.colour].a);
    let condition = |(tree, weights): (&Tree, &StageWeights)| {
        let TreeTable { b, b_name, .. } = tables[tree.colour];
        tree.condition(&[b_name, " . ", &weights.text].concat(), b.dot(&weights.values))
    };
    trees.iter().zip(&weights).filter(|entry| wanted(entry.0)).map(condition).collect()
}

/// The same for a single table.
pub fn plain_conditions(a: &Matrix, b: &Vector, order: usize) -> Vec<Condition> {
    conditions(&[TreeTable { a: TreeEdge { matrix: a, names: ["A", "c"] }, b, b_name: "b" }], order, |_| true)
}

/// Whether `difference . matrix^k e = 0` for all `k`: an estimate with these weights is then zero
/// on every linear problem with constant coefficients.
pub fn is_blind_to_linear_problems(matrix: &Matrix, difference: &Vector, allowed: f64) -> bool {
    let powers = std::iter::successors(Some(Vector::ones(difference.len())), |power| Some(matrix.dot(power)));
    powers.take(difference.len()).all(|power| difference.dot(&power).abs() <= allowed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::dense::factorial;

    #[test]
    fn counts_the_trees_of_one_and_of_two_colours() {
        for (colours, expected) in [(1, [1, 1, 2, 4, 9, 20]), (2, [2, 4, 14, 52, 214, 916])] {
            let trees = forest(colours, 6);
            let count = |nodes: usize| trees.iter().filter(|tree| tree.nodes == nodes).count();
            assert_eq!([1, 2, 3, 4, 5, 6].map(count), expected);
        }
    }

    #[test]
    fn symmetries_and_densities_count_the_labelled_trees() {
        // Cayley's n^(n-1) labellings in all, and (n-1)! that increase from the root.
        let trees = forest(1, 7);
        let largest = trees.iter().filter(|tree| tree.nodes == 7);
        let labellings = |tree: &Tree| factorial(7) / tree.symmetry;
        assert_eq!(largest.clone().map(labellings).sum::<f64>(), 7f64.powi(6));
        assert_eq!(largest.map(|tree| labellings(tree) / tree.density).sum::<f64>(), factorial(6));
    }
}
