//! Method files.

use super::Coefficients;
use super::ark::{Ark, Tableau};
use super::dimsim::{Extrapolated, Partitioned};
use super::json::{self, Fields, Shape};
use super::multistep::Multistep;
use super::peer::{self, Peer};
use super::verify::{MAX_ARK_ORDER, MAX_ORDER};
use crate::base::error::Result;
use crate::base::names;
use crate::linear::dense::{Matrix, Vector};
use serde_json::{Value, json};
use std::cell::RefCell;

const FORMAT: usize = 1;
const COMMON_KEYS: [&str; 6] = ["format", "name", "family", "order", "source", "provenance"];
const DERIVED_Q: &str = "from-order-conditions";

/// A well-formed method file, not yet verified.
#[derive(Debug, Clone)]
pub struct Definition {
    pub name: String,
    pub order: Option<usize>,
    pub source: String,
    pub provenance: String,
    pub coefficients: Coefficients,
    /// Every coefficient in the file.
    pub numbers: Vec<f64>,
    pub document: Value,
}

type Reader = fn(&Fields) -> Result<Coefficients>;

/// The keys and the reader of each of [`Coefficients::FAMILIES`].
const FAMILIES: [(&[&str], Reader); 6] = [
    (&["c", "P", "Q", "R", "S2"], read_peer),
    (&["a"], read_bdf),
    (&["c", "A", "v", "beta"], read_extrapolated_dimsim),
    (&["c", "A_explicit", "A_implicit", "v"], read_dimsim),
    (&["explicit", "implicit"], read_ark),
    (&["a", "b_explicit", "b_implicit"], read_multistep),
];

pub fn parse(origin: &str, text: &str) -> Result<Definition> {
    from_document(origin, json::parse(origin, text)?)
}

fn from_document(origin: &str, document: Value) -> Result<Definition> {
    let numbers = RefCell::default();
    let fields = Fields::root(origin, &document, &numbers)?;
    if fields.count("format", usize::MAX)?.is_some_and(|format| format != FORMAT) {
        return Err(fields.error("format", format!("this release reads format {FORMAT}; upgrade imexbench")));
    }
    if fields.get("family").is_none() {
        let every_key = FAMILIES.iter().flat_map(|family| family.0).chain(&COMMON_KEYS).copied();
        fields.allow(&Vec::from_iter(indexmap::IndexSet::<_>::from_iter(every_key)))?;
    }
    let family = fields.text("family")?.trim().to_lowercase();
    let Some(index) = Coefficients::FAMILIES.iter().position(|known| *known == family) else {
        return Err(fields.error(
            "family",
            format!("unknown family `{family}`; {}", names::hint(&family, &Coefficients::FAMILIES)),
        ));
    };
    let (keys, read) = FAMILIES[index];
    fields.allow(&[&COMMON_KEYS, keys].concat())?;
    let name = fields.text("name")?.trim();
    names::check_label(name).map_err(|reason| fields.error("name", reason))?;
    let note = |key: &str| fields.get(key).map_or(Ok(""), |_| fields.text(key)).map(String::from);
    Ok(Definition {
        name: name.into(),
        order: fields.count("order", if family == "ark" { MAX_ARK_ORDER } else { MAX_ORDER })?,
        source: note("source")?,
        provenance: note("provenance")?,
        coefficients: read(&fields)?,
        numbers: numbers.take(),
        document: document.clone(),
    })
}

fn nodes(fields: &Fields) -> Result<Vector> {
    let mut c = fields.leading_vector("c")?;
    for (i, node) in c.iter().enumerate() {
        if let Some(j) = (0..i).find(|&j| (c[j] - node).abs() < 1e-9) {
            return Err(fields.error(
                "c",
                format!("nodes {} and {} are both {node}; the nodes must be distinct", j + 1, i + 1),
            ));
        }
        if node.abs() > 100.0 {
            return Err(fields.error("c", format!("node {} is {node}, more than 100 steps away", i + 1)));
        }
    }
    let last = c.len() - 1;
    if (c[last] - 1.0).abs() > 1e-14 {
        return Err(fields
            .error("c", format!("the last node is {}, but must be 1: that stage is the solution", c[last])));
    }
    c[last] = 1.0;
    Ok(c)
}

fn read_peer(fields: &Fields) -> Result<Coefficients> {
    let c = nodes(fields)?;
    let s = c.len();
    let (r, s2) = (fields.matrix("R", s, Shape::Lower)?, fields.matrix("S2", s, Shape::StrictlyLower)?);
    let q = match fields.get("Q") {
        None => Some(Matrix::zeros((s, s))),
        Some(Value::String(word)) if word.trim() == DERIVED_Q => None,
        Some(Value::String(_)) => {
            return Err(fields.error("Q", format!("expected a matrix or \"{DERIVED_Q}\"")));
        }
        Some(_) => Some(fields.matrix("Q", s, Shape::Full)?),
    };
    let p = match (fields.get("P"), &q) {
        (Some(_), _) => fields.matrix("P", s, Shape::Full)?,
        (None, Some(q)) => peer::derive_p(&c, q, &r),
        (None, None) => {
            return Err(fields.error("P", "it is missing, and cannot be derived together with `Q`"));
        }
    };
    Ok(Coefficients::Peer(Peer { c, p, q, r, s2 }))
}

fn read_bdf(fields: &Fields) -> Result<Coefficients> {
    let a = fields.leading_vector("a")?.to_vec();
    if a.len() < 2 || a[0] < 1e-6 {
        return Err(fields.error("a", "expected a_0, ..., a_s with s at least 1 and a_0 positive"));
    }
    Ok(Coefficients::Bdf(Peer::from_bdf(&a)))
}

fn read_extrapolated_dimsim(fields: &Fields) -> Result<Coefficients> {
    let c = nodes(fields)?;
    let s = c.len();
    let (a, beta) = (fields.matrix("A", s, Shape::Lower)?, fields.matrix("beta", s, Shape::StrictlyLower)?);
    Ok(Coefficients::ExtrapolatedDimsim(Extrapolated { c, a, beta, v: fields.vector("v", s)? }))
}

fn read_dimsim(fields: &Fields) -> Result<Coefficients> {
    let c = nodes(fields)?;
    let s = c.len();
    let a_explicit = fields.matrix("A_explicit", s, Shape::StrictlyLower)?;
    let a_implicit = fields.matrix("A_implicit", s, Shape::Lower)?;
    Ok(Coefficients::Dimsim(Partitioned { c, a_explicit, a_implicit, v: fields.vector("v", s)? }))
}

fn read_tableau(fields: &Fields, shape: Shape) -> Result<Tableau> {
    fields.allow(&["A", "b", "b_embedded", "c"])?;
    let b = fields.leading_vector("b")?;
    let a = fields.matrix("A", b.len(), shape)?;
    let optional = |key: &str| fields.get(key).map(|_| fields.vector(key, b.len())).transpose();
    let c = optional("c")?.unwrap_or_else(|| a.sum_axis(ndarray::Axis(1)));
    Ok(Tableau { b_embedded: optional("b_embedded")?, a, b, c })
}

fn read_ark(fields: &Fields) -> Result<Coefficients> {
    let explicit = read_tableau(&fields.object("explicit")?, Shape::StrictlyLower)?;
    let implicit = read_tableau(&fields.object("implicit")?, Shape::Lower)?;
    let stages = [explicit.b.len(), implicit.b.len()];
    if stages[0] != stages[1] {
        let reason = format!(
            "it has {} stages, but `explicit` has {}; pad the shorter with zeros",
            stages[1], stages[0]
        );
        return Err(fields.error("implicit", reason));
    }
    if explicit.b_embedded.is_some() != implicit.b_embedded.is_some() {
        return Err(fields.error("b_embedded", "give it in both `explicit` and `implicit`, or in neither"));
    }
    Ok(Coefficients::Ark(Ark { explicit, implicit }))
}

fn read_multistep(fields: &Fields) -> Result<Coefficients> {
    let a = fields.leading_vector("a")?;
    let (b_explicit, b_implicit) =
        (fields.vector("b_explicit", a.len())?, fields.vector("b_implicit", a.len() + 1)?);
    if b_implicit[0] < 0.0 {
        return Err(fields.error("b_implicit", "the first entry must not be negative"));
    }
    Ok(Coefficients::Multistep(Multistep { a, b_explicit, b_implicit }))
}

fn rows(matrix: &Matrix) -> Value {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

impl Definition {
    pub fn to_json(&self) -> String {
        json::layout(&self.document, 0) + "\n"
    }

    /// The same implicit method with another `S2` or `beta`.
    pub fn with_extrapolation(&self, name: &str, extrapolation: &Matrix, provenance: &str) -> Result<Self> {
        let mut document = json!({ "format": FORMAT });
        for (key, value) in self.document.as_object().into_iter().flatten() {
            document[key] = value.clone();
        }
        if let Coefficients::Bdf(peer) = &self.coefficients {
            document = json!({
                "format": FORMAT, "name": name, "family": "peer", "order": self.order, "source": self.source,
                "provenance": provenance, "c": peer.c.to_vec(), "P": rows(&peer.p), "R": rows(&peer.r),
            });
        }
        let key = if self.coefficients.as_peer().is_some() { "S2" } else { "beta" };
        (document["name"], document["provenance"], document[key]) =
            (name.into(), provenance.into(), rows(extrapolation));
        from_document(name, document)
    }
}
