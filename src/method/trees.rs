//! Rooted trees with coloured nodes, and the order conditions of Runge-Kutta methods on them.
//!
//! A method has order `p` if its elementary weight is `1 / density` for every tree of up to `p`
//! nodes (Hairer, Norsett and Wanner, Solving ODEs I, II.2; with colours, II.15).

use super::condition::{Condition, LARGEST_SENSITIVITY, error_scale};
use crate::linear::dense::{Matrix, Vector};

/// The highest order for which the trees of so many colours are few enough to check: under 25,000.
pub fn max_order(colours: usize) -> usize {
    if colours == 1 { 13 } else { 8 }
}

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
    pub fn condition(&self, weight: &ElementaryWeight) -> Condition {
        let name = format!("{} = 1/{} (order {})", weight.text, self.density, self.nodes);
        let sensitivity = weight.sensitivity.min(LARGEST_SENSITIVITY / self.density);
        let condition = Condition::new(name, weight.value - 1.0 / self.density, sensitivity);
        Condition { symmetry: self.symmetry, ..condition }
    }
}

/// What a method has in place of a tree's `1 / density`.
pub struct ElementaryWeight {
    pub text: String,
    pub value: f64,
    pub sensitivity: f64,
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

/// A subtree's stage weights times the matrix of an edge.
struct Branch {
    values: Vector,
    /// Their sensitivities to that matrix.
    sensitivities: Vector,
    text: String,
}

/// The stage weights of a forest. Those of a tree are the product of the branches on its root.
pub struct StageWeights<'a> {
    trees: &'a [Tree],
    /// The transposed matrix of each edge.
    transposed: Vec<Matrix>,
    /// Which edge leads from a parent to a child.
    edge: fn(&Tree, &Tree) -> usize,
    /// By subtree and edge.
    branches: Vec<Vec<Branch>>,
}

impl<'a> StageWeights<'a> {
    pub fn new(trees: &'a [Tree], edges: &[TreeEdge], edge: fn(&Tree, &Tree) -> usize) -> Self {
        let transposed = edges.iter().map(|edge| edge.matrix.t().as_standard_layout().into_owned()).collect();
        let scales = Vec::from_iter(edges.iter().map(|edge| edge.matrix.mapv(error_scale)));
        let mut weights = Self { trees, transposed, edge, branches: Vec::new() };
        let order = trees.last().map_or(0, |tree| tree.nodes);
        for tree in trees.iter().take_while(|tree| tree.nodes < order) {
            let (values, text) = (weights.values(tree), weights.text(tree));
            let branch = |(&TreeEdge { matrix, names: [name, row_sums] }, scale): (_, &Matrix)| Branch {
                values: matrix.dot(&values),
                sensitivities: scale.dot(&values.abs()),
                text: if tree.nodes == 1 { row_sums.into() } else { [name, " ", &text].concat() },
            };
            weights.branches.push(edges.iter().zip(&scales).map(branch).collect());
        }
        weights
    }

    fn branches_of(&self, tree: &Tree) -> impl Iterator<Item = &Branch> {
        tree.children.iter().map(move |&child| &self.branches[child][(self.edge)(tree, &self.trees[child])])
    }

    fn values(&self, tree: &Tree) -> Vector {
        let ones = Vector::ones(self.transposed[0].nrows());
        self.branches_of(tree).fold(ones, |product, branch| product * &branch.values)
    }

    fn text(&self, tree: &Tree) -> String {
        match Vec::from_iter(self.branches_of(tree).map(|branch| branch.text.as_str()))[..] {
            [] => "e".into(),
            [only] => only.into(),
            ref several => format!("({})", several.join(" * ")),
        }
    }

    /// That of `left . values(tree)` to the matrices, by the chain rule from the root down. A product
    /// of magnitudes would be simpler, but is so large for some methods that it hides their error terms.
    fn sensitivity(&self, tree: &Tree, left: &Vector) -> f64 {
        let through_child = |(place, (&child, branch)): (usize, (&usize, &Branch))| {
            let others = self.branches_of(tree).enumerate().filter(|other| other.0 != place);
            let left = others.fold(left.clone(), |product, other| product * &other.1.values);
            let own: f64 = left.iter().zip(&branch.sensitivities).map(|(a, b)| a.abs() * b).sum();
            match &self.trees[child] {
                leaf if leaf.nodes == 1 => own,
                child => own + self.sensitivity(child, &self.transposed[(self.edge)(tree, child)].dot(&left)),
            }
        };
        tree.children.iter().zip(self.branches_of(tree)).enumerate().map(through_child).sum()
    }

    pub fn elementary_weight(&self, tree: &Tree, b_name: &str, b: &Vector) -> ElementaryWeight {
        let values = self.values(tree);
        let to_b: f64 = b.iter().zip(&values).map(|(&b, value)| error_scale(b) * value.abs()).sum();
        ElementaryWeight {
            text: [b_name, " . ", &self.text(tree)].concat(),
            value: b.dot(&values),
            sensitivity: to_b + self.sensitivity(tree, b),
        }
    }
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
    let edges = Vec::from_iter(tables.iter().map(|table| table.a));
    let weights = StageWeights::new(&trees, &edges, |_, child| child.colour);
    let condition = |tree: &Tree| {
        let TreeTable { b, b_name, .. } = tables[tree.colour];
        tree.condition(&weights.elementary_weight(tree, b_name, b))
    };
    trees.iter().filter(|tree| wanted(tree)).map(condition).collect()
}

/// The same for a single table.
pub fn plain_conditions(a: &Matrix, b: &Vector, order: usize) -> Vec<Condition> {
    conditions(&[TreeTable { a: TreeEdge { matrix: a, names: ["A", "c"] }, b, b_name: "b" }], order, |_| true)
}

/// Whether `difference . matrix^k e = 0` for all `k`: an estimate with these weights is then zero
/// on every linear problem with constant coefficients.
pub fn is_blind_to_linear_problems(matrix: &Matrix, difference: &Vector, allowed: f64) -> bool {
    let powers = std::iter::successors(Some(Vector::ones(difference.len())), |power| Some(matrix.dot(power)));
    let scales = difference.mapv(error_scale);
    powers
        .take(difference.len())
        .all(|power| difference.dot(&power).abs() <= allowed * scales.dot(&power.abs()))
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
