//! Finds the arrays of an archive that hold the species.

use super::archive::{Archive, count};
use super::columns;
use super::layout::{self, Content};
use super::metadata::Metadata;
use super::naming::{is_rival, seems_no_result, seems_state};
use super::request::{Reading, Request};
use super::view::{View, listed};
use std::collections::HashSet;

/// Among more candidates than this, telling the grid from the others would not leave one.
const MOST_COMPARED: usize = 8;

pub struct Pick<'a> {
    pub view: View<'a>,
    pub content: Content,
    /// Whether the array has the species' name, or the user chose it.
    pub is_named: bool,
}

pub enum Picks<'a> {
    /// One array holds them all.
    Together(Pick<'a>),
    /// One for each species.
    Apart(Vec<Pick<'a>>),
}

pub struct DatasetSearch<'a> {
    pub archive: &'a dyn Archive,
    pub request: &'a Request<'a>,
    pub metadata: &'a Metadata<'a>,
}

impl<'a> DatasetSearch<'a> {
    pub fn picks(&self) -> Reading<Picks<'a>> {
        let species = self.request.species;
        let chosen: Vec<Option<&str>> = (0..species.len()).map(|index| self.request.dataset(index)).collect();
        if let Some(path) = chosen[0].filter(|_| chosen.iter().all(|path| *path == chosen[0])) {
            let view = View::parse(self.archive, path)?;
            return Ok(Picks::Together(Pick { view, content: Content::AllSpecies, is_named: true }));
        }
        let candidates: Vec<Vec<View>> = species.iter().map(|name| self.named(name)).collect();
        let absent =
            (0..species.len()).find(|&index| chosen[index].is_none() && candidates[index].is_empty());
        match absent {
            Some(index) if chosen.iter().any(Option::is_some) => Err(self.not_found(&species[index])),
            Some(index) => self.whole_state(&species[index], &candidates.concat()).map(Picks::Together),
            None => {
                let pick = |index: usize| {
                    let view = match chosen[index] {
                        Some(path) => View::parse(self.archive, path)?,
                        None => self.one_of(&candidates[index], &species[index])?,
                    };
                    let is_stacked = chosen[index].is_some()
                        && !self.fits(&view, Content::OneSpecies)
                        && self.fits(&view, Content::AllSpecies);
                    let content = if is_stacked { Content::AllSpecies } else { Content::OneSpecies };
                    Ok(Pick { view, content, is_named: true })
                };
                (0..species.len()).map(pick).collect::<Reading<_>>().map(Picks::Apart)
            }
        }
    }

    /// The other arrays that could be meant for a species, which was found in `taken` by its name.
    pub fn rivals(&self, species: &str, taken: &View) -> impl Iterator<Item = Pick<'a>> {
        View::all(self.archive)
            .filter(move |view| {
                view.index != taken.index && is_rival(&view.entry().path, species, self.request)
            })
            .take(MOST_COMPARED)
            .map(|view| Pick { view, content: Content::OneSpecies, is_named: true })
    }

    fn fits(&self, view: &View, content: Content) -> bool {
        self.may_be_lost_state(view) || !layout::fitting(view, content, self.request).is_empty()
    }

    /// Of an array or a group that is lost, only the name is known.
    fn may_be_lost_state(&self, view: &View) -> bool {
        view.entry().is_lost && seems_state(view.entry().name(), self.request)
    }

    /// Keeps one name of each array: that which most suggests a result, and lies nearest the root.
    fn distinct(&self, mut views: Vec<View<'a>>) -> Vec<View<'a>> {
        views.sort_by_cached_key(|view| {
            let entry = view.entry();
            let depth = entry.path.matches('/').count();
            (seems_no_result(&entry.path), !seems_state(entry.name(), self.request), depth)
        });
        let mut seen = HashSet::new();
        views.retain(|view| view.entry().address.is_none_or(|address| seen.insert(address)));
        views.sort_by_key(|view| view.index);
        views
    }

    /// The array at the root that has exactly this name; or else all that are, or lie in a group, so called.
    fn named(&self, species: &str) -> Vec<View<'a>> {
        let entries = self.archive.entries();
        if let Some(index) = entries.iter().position(|entry| entry.path == species) {
            return vec![View::whole(self.archive, index)];
        }
        let is_species = |name: &str| name == species || self.request.is_other_case(name, species);
        let is_candidate = |view: &View| {
            let entry = view.entry();
            let group = entry.path.rsplit('/').nth(1);
            let is_other = self.request.is_species(entry.name()) || self.metadata.is_descriptive(entry);
            is_species(entry.name())
                || (!is_other && (group.is_some_and(is_species) || self.may_be_lost_state(view)))
        };
        self.distinct(View::all(self.archive).filter(is_candidate).collect())
    }

    fn one_of(&self, candidates: &[View<'a>], species: &str) -> Reading<View<'a>> {
        let fitting: Vec<View> =
            candidates.iter().filter(|view| self.fits(view, Content::OneSpecies)).cloned().collect();
        if fitting.is_empty() {
            // Reading it tells what is wrong.
            return Ok(candidates[0].clone());
        }
        self.only(&fitting)?.ok_or_else(|| self.undecided(&format!("`{species}`"), fitting))
    }

    /// The candidate that is surely meant: there is no other, or the others are at other times.
    fn only(&self, candidates: &[View<'a>]) -> Reading<Option<View<'a>>> {
        let mut possible = Vec::new();
        for view in candidates {
            match self.metadata.time(view)? {
                _ if candidates.len() == 1 => possible.push(view),
                Some(time) if self.request.check_time(time).is_err() => {}
                Some(_) => possible.push(view),
                None => return Ok(None),
            }
        }
        let [view] = possible[..] else { return Ok(None) };
        let entry = view.entry();
        let own_words = if self.request.is_species(entry.name()) { entry.name() } else { "" };
        let other_words = &entry.path[..entry.path.len() - own_words.len()];
        let is_doubtful = self.request.end.is_some() && seems_no_result(other_words);
        Ok((!is_doubtful).then(|| view.clone()))
    }

    /// The one array that can hold all species. `named` are those that are called after a species.
    fn whole_state(&self, absent: &str, named: &[View<'a>]) -> Reading<Pick<'a>> {
        let pick = |view| Ok(Pick { view, content: Content::AllSpecies, is_named: false });
        let data: Vec<View> = View::all(self.archive)
            .filter(|view| !self.metadata.is_descriptive(view.entry()) || self.is_state_called_y(view))
            .collect();
        let data = self.distinct(data);
        let whole = self.without_grid(data.iter().filter(|view| self.fits(view, Content::AllSpecies)));
        let is_whole = |view: &View| whole.binary_search_by_key(&view.index, |other| other.index).is_ok();
        let fields = self
            .without_grid(data.iter().filter(|view| !is_whole(view) && self.fits(view, Content::OneSpecies)));
        let may_be_apart =
            fields.len() >= self.request.species.len() || named.iter().any(|view| !is_whole(view));
        let large: Vec<View> =
            data.iter().filter(|view| data.len() == 1 || count(&view.shape()) > 1).cloned().collect();
        match &large[..] {
            // It may be a table with coordinates; if not, reading it tells what is wrong.
            [view] if whole.is_empty() && named.is_empty() && self.only(&large)?.is_some() => {
                pick(view.clone())
            }
            _ if whole.is_empty() => Err(self.not_found(absent)),
            _ => match self.only(&whole)? {
                Some(view) if !may_be_apart => self.unrivalled(view, &data).and_then(pick),
                _ => Err(self.undecided("the state", [whole, fields].concat())),
            },
        }
    }

    /// A fitting shape is not enough: the state may be another array, which is complex or has ghost cells.
    fn unrivalled(&self, fitting: View<'a>, data: &[View<'a>]) -> Reading<View<'a>> {
        let is_called_state = |view: &View| seems_state(view.entry().name(), self.request);
        let is_large =
            |view: &View| view.entry().defect.is_some() || count(&view.shape()) >= self.request.cells();
        let is_rival = |view: &&View| {
            view.index != fitting.index && is_large(view) && !seems_no_result(&view.entry().path)
        };
        let rivals = self.without_grid(data.iter().filter(is_rival));
        // Without an end time it is initial data that are wanted.
        let is_called_start = self.request.end.is_none() && seems_no_result(&fitting.entry().path);
        if rivals.is_empty() || is_called_state(&fitting) || is_called_start {
            return Ok(fitting);
        }
        Err(self.undecided("the state", [vec![fitting], rivals].concat()))
    }

    /// ODE solvers call the state `y`, as a grid calls its second axis.
    fn is_state_called_y(&self, view: &View) -> bool {
        view.entry().name() == "y" && count(&view.shape()) >= self.request.unknowns()
    }

    fn without_grid<'b>(&self, views: impl Iterator<Item = &'b View<'a>>) -> Vec<View<'a>>
    where
        'a: 'b,
    {
        let views: Vec<&View> = views.collect();
        let is_grid = |view: &View| {
            let is_comparable = views.len() <= MOST_COMPARED && count(&view.shape()) == self.request.cells();
            is_comparable && view.read().is_ok_and(|values| columns::is_grid(&values, self.request))
        };
        views.iter().copied().filter(|view| !is_grid(view)).cloned().collect()
    }

    fn not_found(&self, species: &str) -> String {
        let advice = self.request.advice(&format!("choose one with --dataset {species}=PATH"));
        format!("no dataset `{species}`; the file has: {}{advice}", listed(View::all(self.archive)))
    }

    pub fn undecided(&self, what: &str, candidates: Vec<View>) -> String {
        let advice =
            self.request.advice("choose with --dataset SPECIES=PATH, or --dataset PATH for all species");
        format!(
            "it is not clear which dataset is {what} at the end; candidates: {}{advice}",
            listed(candidates)
        )
    }
}
