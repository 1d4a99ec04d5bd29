//! The equations on a grid while some of its cells slide along a jump.

use super::model::Model;
use crate::equation::{SlidingCells, SlidingRule};
use crate::formula::Switch;
use crate::newton::Iterated;
use crate::operator::{Abilities, Footprint, Operator, Part, TimeDependence};
use std::sync::Arc;

pub struct SlidingModel {
    pub original: Arc<dyn Model>,
    pub size: usize,
    pub rules: Vec<SlidingRule>,
    /// By cell, the index of its rule if it slides.
    pub cells: Vec<Option<usize>>,
}

impl Model for SlidingModel {
    fn initial_state(&self) -> Vec<f64> {
        self.original.initial_state()
    }

    fn operator(self: Arc<Self>, part: Part) -> Box<dyn Operator> {
        let operator = Box::new(SlidingCells::new(
            self.original.clone().operator(part),
            part,
            &self.rules,
            self.cells.clone(),
        ));
        if part == Part::Implicit {
            Box::new(Iterated::new(operator, self.size, self.cells.len()))
        } else {
            operator
        }
    }

    fn abilities(&self, _part: Part) -> Abilities {
        Abilities { jacobian: true, ..Abilities::default() }
    }

    fn time_dependence(&self, _part: Part) -> TimeDependence {
        match self.original.time_dependence(Part::Whole) {
            TimeDependence::None if !self.switches().iter().any(|switch| switch.uses_time) => {
                TimeDependence::None
            }
            _ => TimeDependence::Unknown,
        }
    }

    fn stage_solver(&self) -> String {
        "sparse Newton, with cells that slide along a jump".into()
    }

    fn footprint(&self, part: Part) -> Footprint {
        self.original.footprint(part)
    }

    fn switches(&self) -> &[Switch] {
        self.original.switches()
    }
}
