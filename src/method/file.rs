//! Method files.

use super::family::{Family, FamilyReader};
use super::json::{self, Fields, Numbers};
use super::recurrence::{self, BlockMethod, Coefficients};
use super::{exponential, radau, rkc, rosenbrock};
use crate::base::error::Result;
use crate::base::{limits, names};
use crate::linear::dense::Matrix;
use serde_json::{Value, json};
use std::cell::RefCell;
use std::{any::Any, sync::Arc};

const FORMAT: usize = 1;
/// That of Gauss's method with the most stages. A file may declare more than can be checked.
const MAX_DECLARED_ORDER: usize = 2 * limits::STAGES as usize;
const COMMON_KEYS: [&str; 6] = ["format", "name", "family", "order", "source", "provenance"];

/// A well-formed method file, not yet verified.
#[derive(Debug, Clone)]
pub struct Definition {
    pub name: String,
    pub order: Option<usize>,
    pub embedded_order: Option<usize>,
    pub source: String,
    pub provenance: String,
    pub family: &'static str,
    pub coefficients: Arc<dyn Family>,
    pub numbers: Numbers,
    pub document: Value,
}

/// Every family that a method file can name.
pub fn readers() -> impl Iterator<Item = &'static FamilyReader> + Clone {
    recurrence::READERS.iter().chain([
        &radau::READER,
        &rosenbrock::READER,
        &exponential::READER,
        &rkc::READER,
    ])
}

pub fn family_names() -> Vec<&'static str> {
    readers().map(|reader| reader.family).collect()
}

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
        let every_key = readers().flat_map(|reader| reader.keys).chain(&COMMON_KEYS).copied();
        fields.allow(&Vec::from_iter(indexmap::IndexSet::<_>::from_iter(every_key)))?;
    }
    let family = fields.text("family")?.trim().to_lowercase();
    let Some(reader) = readers().find(|reader| reader.family == family) else {
        let reason = format!("unknown family `{family}`; {}", names::hint(&family, &family_names()));
        return Err(fields.error("family", reason));
    };
    fields.allow(&[&COMMON_KEYS, reader.keys].concat())?;
    let name = fields.text("name")?.trim();
    names::check_label(name).map_err(|reason| fields.error("name", reason))?;
    let note = |key: &str| fields.get(key).map_or(Ok(""), |_| fields.text(key)).map(String::from);
    let coefficients = (reader.read)(&fields)?;
    Ok(Definition {
        name: name.into(),
        order: fields.count("order", MAX_DECLARED_ORDER)?,
        embedded_order: fields.count("embedded_order", MAX_DECLARED_ORDER)?,
        source: note("source")?,
        provenance: note("provenance")?,
        family: reader.family,
        coefficients,
        numbers: numbers.take(),
        document: document.clone(),
    })
}

fn rows(matrix: &Matrix) -> Value {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

impl Definition {
    /// The method as a block recurrence, if its family is one.
    pub fn block(&self) -> Option<&BlockMethod> {
        (&*self.coefficients as &dyn Any).downcast_ref()
    }

    pub fn to_json(&self) -> String {
        json::layout(&self.document, 0) + "\n"
    }

    /// The same implicit method with another `S2` or `beta`.
    pub fn with_extrapolation(&self, name: &str, extrapolation: &Matrix, provenance: &str) -> Result<Self> {
        let mut document = json!({ "format": FORMAT });
        for (key, value) in self.document.as_object().into_iter().flatten() {
            document[key] = value.clone();
        }
        let coefficients = self.block().map(|block| &block.coefficients);
        if let Some(Coefficients::Bdf(peer)) = coefficients {
            document = json!({
                "format": FORMAT, "name": name, "family": "peer", "order": self.order, "source": self.source,
                "provenance": provenance, "c": peer.c.to_vec(), "P": rows(&peer.p), "R": rows(&peer.r),
            });
        }
        let key = if coefficients.and_then(Coefficients::as_peer).is_some() { "S2" } else { "beta" };
        (document["name"], document["provenance"], document[key]) =
            (name.into(), provenance.into(), rows(extrapolation));
        from_document(name, document)
    }
}
