//! Reads the table `scheme`.

use super::table::TomlValue;
use crate::base::error::Result;
use crate::equation::Space;
use crate::operator::Part;
use crate::space::advection::Stencil;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SchemeTerm {
    Advection,
    Diffusion,
    Reaction,
}

pub const TERMS: [(&str, SchemeTerm); 3] = [
    ("advection", SchemeTerm::Advection),
    ("diffusion", SchemeTerm::Diffusion),
    ("reaction", SchemeTerm::Reaction),
];
const STENCILS: [(&str, Stencil); 3] =
    [("weno5", Stencil::Weno5), ("upwind3", Stencil::Upwind3), ("central4", Stencil::Central4)];
const SPACES: [(&str, Space); 3] = [
    ("central2", Space::Central2),
    ("central4", Space::Central4),
    ("fourier", Space::Fourier { dealias: false }),
];

pub struct Scheme {
    implicit: Vec<SchemeTerm>,
    /// `None` if the file names none.
    pub stencil: Option<Stencil>,
    pub space: Space,
}

impl Scheme {
    pub fn read(table: Option<TomlValue>) -> Result<Self> {
        let mut scheme =
            Self { implicit: vec![SchemeTerm::Diffusion], stencil: None, space: Space::Central2 };
        let Some(table) = table else { return Ok(scheme) };
        table.allow(&["implicit", "advection", "space", "dealias"])?;
        if let Some(terms) = table.get("implicit")? {
            scheme.implicit = terms.items().iter().map(|item| item.choice(&TERMS)).collect::<Result<_>>()?;
        }
        scheme.stencil = table.get("advection")?.map(|field| field.choice(&STENCILS)).transpose()?;
        scheme.space = table.get("space")?.map_or(Ok(scheme.space), |field| field.choice(&SPACES))?;
        if let Some(dealias) = table.get("dealias")?
            && dealias.boolean()?
        {
            if !scheme.space.is_fourier() {
                return Err(dealias.error("the 3/2 rule needs `space = \"fourier\"`"));
            }
            scheme.space = Space::Fourier { dealias: true };
        }
        Ok(scheme)
    }

    pub fn part_of(&self, term: SchemeTerm) -> Part {
        if self.implicit.contains(&term) { Part::Implicit } else { Part::Explicit }
    }

    /// With `fourier`, advection is spectral unless the file names a stencil.
    pub fn is_upwinded(&self) -> bool {
        self.stencil.is_some() || !self.space.is_fourier()
    }
}
