//! Reads the final state from an archive, and of a history nothing more.

use super::archive::{Archive, Notation, count, squeezed, transposed};
use super::columns::{self, Roles};
use super::layout::{self, Layout};
use super::metadata::{Metadata, is_time_name};
use super::request::{Found, Reading, Request};
use super::search::{DatasetSearch, Pick, Picks};
use super::view::View;

/// Columns beyond those of the species that an array may have and still be looked at as a table.
const SPARE_COLUMNS: usize = 16;

struct ArrayReader<'a> {
    request: &'a Request<'a>,
    metadata: &'a Metadata<'a>,
}

/// One time of an array.
struct Moment<'a> {
    view: View<'a>,
    /// Whether no later one follows, so that the file's number of steps is this one's.
    is_last: bool,
    warning: Option<String>,
}

pub fn read(archive: &dyn Archive, request: &Request) -> Reading<Found> {
    let metadata = &Metadata::new(archive, request);
    let reader = ArrayReader { request, metadata };
    let search = DatasetSearch { archive, request, metadata };
    match search.picks()? {
        Picks::Together(pick) => match reader.as_table(&pick.view)? {
            Some(found) => Ok(found),
            None => reader.species(&pick, 0..request.species.len()),
        },
        Picks::Apart(picks) => {
            let mut whole = Found::default();
            for (index, pick) in picks.iter().enumerate() {
                let found = match index + request.scalars >= request.species.len() {
                    true => scalar(archive, request, pick, index)?,
                    false => field(archive, request, pick, index)?,
                };
                whole.state.extend(found.state);
                whole.imaginary.extend(found.imaginary);
                whole.read_from.extend(found.read_from);
                whole.steps = whole.steps.or(found.steps);
                whole.warning = whole.warning.or(found.warning);
            }
            Ok(whole)
        }
    }
}

/// One species from an array of its own.
fn field(archive: &dyn Archive, request: &Request, pick: &Pick, species: usize) -> Reading<Found> {
    let metadata = &Metadata::new(archive, request);
    let reader = ArrayReader { request, metadata };
    let found = reader.species(pick, species..species + 1)?;
    reader.check_rivals(&DatasetSearch { archive, request, metadata }, pick, species, &found)?;
    Ok(found)
}

/// The same for a scalar, which may be one number or fill a field.
fn scalar(archive: &dyn Archive, request: &Request, pick: &Pick, species: usize) -> Reading<Found> {
    // As a number first: a history that is as long as the grid would pass for a field.
    match field(archive, &Request { axes: &[], ..*request }, pick, species) {
        Ok(number) => {
            let filled = |part: &[f64]| part.repeat(request.cells());
            Ok(Found {
                state: filled(&number.state),
                imaginary: vec![filled(&number.imaginary[0])],
                ..number
            })
        }
        Err(reason) => field(archive, request, pick, species).map_err(|_| reason),
    }
}

impl<'a> ArrayReader<'a> {
    /// The given species, all from one array.
    fn species(&self, pick: &Pick<'a>, wanted: std::ops::Range<usize>) -> Reading<Found> {
        let layout = self.layout(pick)?;
        let descending = self.metadata.descending_axes(&pick.view)?;
        let Moment { view, is_last, warning } = self.final_moment(pick, &layout)?;
        let shaped =
            |values| ndarray::ArrayD::from_shape_vec(view.shape(), values).map_err(|error| error.to_string());
        let (real, imaginary) = (shaped(view.read()?)?, view.read_imaginary()?.map(shaped).transpose()?);
        let steps = self.metadata.steps(&view)?.filter(|_| is_last);
        let mut found = Found { steps, warning, ..Found::default() };
        for index in wanted {
            let (mut part, mut slice) = (view.clone(), None);
            if let Some(dimension) = layout.species {
                let len = view.ranges[dimension].len() / self.request.species.len();
                let place = self.place_of_species(&view, dimension, index)?;
                let range = place * len..(place + 1) * len;
                slice = Some((ndarray::Axis(dimension), range.clone().into()));
                part = view.narrowed(dimension, range);
            }
            let own = |all: &ndarray::ArrayD<f64>| {
                Vec::from_iter(
                    slice.map_or(all.view(), |(axis, slice)| all.slice_axis(axis, slice)).iter().copied(),
                )
            };
            let field = own(&real);
            let is_vouched_for = match layout.time {
                None => pick.is_named || (layout.species.is_none() && self.is_only_array(&view)),
                Some(_) => pick.is_named && self.has_times(&pick.view, &layout),
            };
            if !is_vouched_for && imaginary.is_none() && columns::is_grid(&field, self.request) {
                return Err(format!("{} is the grid, not `{}`", part.label(), self.request.species[index]));
            }
            let arranged = |field: &[f64]| {
                let mut field = self.request.oriented(field, &layout.order);
                descending.iter().for_each(|&axis| self.request.reverse(&mut field, axis));
                field
            };
            self.metadata.check_cell_positions(&view, arranged)?;
            found.state.extend(arranged(&field));
            found.imaginary.push(imaginary.as_ref().map_or(Vec::new(), |all| arranged(&own(all))));
            found.read_from.push(part.label());
        }
        Ok(found)
    }

    /// Whether nothing else in the file can be the state. Then it is, even if it looks like the grid, as 1 - x does.
    fn is_only_array(&self, view: &View) -> bool {
        View::all(view.archive).filter(|other| other.index != view.index).all(|other| {
            let is_small = other.entry().defect.is_none() && count(&other.shape()) < self.request.cells();
            is_small || self.metadata.is_descriptive(other.entry())
        })
    }

    /// Where a species lies along the species' dimension: at its label, or else in the problem's order.
    fn place_of_species(&self, view: &View, dimension: usize, species: usize) -> Reading<usize> {
        let (all, name) = (self.request.species, &self.request.species[species]);
        let labels = view.attached_labels(dimension);
        let place = |name: &str| columns::labelled(&labels, name, self.request);
        if labels.len() != all.len() || all.iter().all(|name| place(name).is_empty()) {
            return Ok(species);
        }
        match place(name)[..] {
            [place] => Ok(place),
            _ => Err(format!("{} has not one part `{name}`, but: {}", view.subject(), labels.join(", "))),
        }
    }

    /// A workspace may hold both `u` and `u_new`. That is harmless only if they agree.
    fn check_rivals(
        &self,
        search: &DatasetSearch<'a>,
        pick: &Pick<'a>,
        species: usize,
        found: &Found,
    ) -> Reading<()> {
        if self.request.dataset(species).is_some() || self.request.end.is_none() {
            return Ok(());
        }
        let name = &self.request.species[species];
        let bits = |one: &Found| {
            Vec::from_iter(one.state.iter().chain(&one.imaginary[0]).map(|value| value.to_bits()))
        };
        let differs = |rival: &Pick<'a>| match self.species(rival, species..species + 1) {
            Ok(other) => bits(&other) != bits(found),
            Err(_) => self.is_unreadable_state(rival),
        };
        let mut candidates = vec![pick.view.clone()];
        candidates.extend(search.rivals(name, &pick.view).filter(differs).map(|rival| rival.view));
        if candidates.len() == 1 { Ok(()) } else { Err(search.undecided(&format!("`{name}`"), candidates)) }
    }

    /// Whether an array may be a final state, but its values cannot be read.
    fn is_unreadable_state(&self, pick: &Pick<'a>) -> bool {
        let end = self.layout(pick).and_then(|layout| self.final_moment(pick, &layout));
        pick.view.entry().is_lost || end.is_ok_and(|end| end.view.read().is_err())
    }

    /// Whether the file itself says that the layout's time is time.
    fn has_times(&self, view: &View<'a>, layout: &Layout) -> bool {
        layout.time.is_some_and(|time| {
            is_time_name(&view.dimension_names()[time]) || self.metadata.times_along(view, time).is_some()
        })
    }

    fn layout(&self, Pick { view, content, .. }: &Pick<'a>) -> Reading<Layout> {
        view.check_readable()?;
        let mut layouts = layout::fitting(view, *content, self.request);
        if layouts.iter().any(|layout| self.has_times(view, layout)) {
            layouts.retain(|layout| self.has_times(view, layout));
        }
        match &layouts[..] {
            [] => Err(layout::wrong_shape(view, *content, self.request)),
            [only] => Ok(only.clone()),
            several => {
                Err(self.unclear_history(view, several, "more than one of its dimensions could be time"))
            }
        }
    }

    fn unclear_history(&self, view: &View, layouts: &[Layout], reason: &str) -> String {
        let advice = if let Notation::Text { .. } = view.archive.notation() {
            "name the columns with --columns, or pass --grid if it was computed on another grid".into()
        } else {
            let last = |time: usize| {
                view.narrowed(time, view.ranges[time].len() - 1..view.ranges[time].len()).label()
            };
            let ends: Vec<String> = layouts.iter().filter_map(|layout| layout.time.map(last)).collect();
            format!(
                "if it is a history on this grid, choose its end with --dataset: `{}`",
                ends.join("` or `")
            )
        };
        let shape = view.shape_text(&view.shape());
        format!(
            "{} has shape {shape}, which is not that of one state, and {reason}{}",
            view.subject(),
            self.request.advice(&advice)
        )
    }

    fn final_moment(&self, pick: &Pick<'a>, layout: &Layout) -> Reading<Moment<'a>> {
        let view = &pick.view;
        let Some(dimension) = layout.time else {
            self.check_single_time(view)?;
            return Ok(Moment { view: view.clone(), is_last: true, warning: None });
        };
        let len = view.ranges[dimension].len();
        let at = |index: usize| view.narrowed(dimension, index..index + 1);
        if let Some(list) = self.metadata.times_along(view, dimension) {
            let times = &list.read()?[view.ranges[dimension].clone()];
            let index = times.iter().rposition(|&time| self.request.is_end(time)).unwrap_or(len - 1);
            self.request.check_time(times[index])?;
            // A last step of the size of round-off repeats the end; anything else is another run.
            let mut earlier =
                times[..index].iter().rev().skip_while(|&&time| self.request.is_end(time)).peekable();
            let is_all_ends = index > 0 && earlier.peek().is_none();
            if is_all_ends || earlier.any(|&time| self.request.is_end(time)) {
                let reason = format!("{} has the final time more than once", list.label());
                return Err(self.unclear_history(view, std::slice::from_ref(layout), &reason));
            }
            return Ok(Moment { view: at(index), is_last: index == len - 1, warning: None });
        }
        if let Some(reason) = self.doubt(pick, layout, dimension)? {
            return Err(self.unclear_history(view, std::slice::from_ref(layout), &reason));
        }
        let time = self.metadata.time(view)?;
        time.map_or(Ok(()), |time| self.request.check_time(time))?;
        // One time does not show that the dimension is time: it may count runs, or members of an ensemble.
        let warning = (time.is_none() || !self.has_times(view, layout))
            .then(|| format!("it lists no times; the last of its {len} states is taken as the final one"));
        Ok(Moment { view: at(len - 1), is_last: true, warning })
    }

    /// The time of a single state, which the user may have cut from a history.
    fn check_single_time(&self, view: &View<'a>) -> Reading<()> {
        let shape = &view.entry().shape;
        let cut =
            (0..shape.len()).filter(|&dimension| view.ranges[dimension].len() == 1 && shape[dimension] > 1);
        let listed =
            cut.filter_map(|dimension| Some((self.metadata.times_along(view, dimension)?, dimension))).next();
        let time = match listed {
            Some((list, dimension)) => Some(list.read()?[view.ranges[dimension].start]),
            None => self.metadata.time(view)?,
        };
        time.map_or(Ok(()), |time| self.request.check_time(time))
    }

    /// What speaks against a history that has no list of times.
    fn doubt(&self, pick: &Pick<'a>, layout: &Layout, dimension: usize) -> Reading<Option<String>> {
        let (view, request) = (&pick.view, self.request);
        let shape = view.shape();
        let len = shape[dimension];
        let lists = self.metadata.time_lists(view);
        if let Some(list) = lists.iter().find(|list| ["time", "t"].contains(&list.entry().name())) {
            return Ok(Some(format!("{} lists {} times, not {len}", list.label(), count(&list.shape()))));
        }
        if self.has_times(view, layout) {
            return Ok(None);
        }
        let mut coordinates = self.metadata.coordinates(view).into_iter().zip(request.axes);
        if coordinates
            .any(|(list, axis)| axis.cells != len && list.is_some_and(|list| count(&list.shape()) == len))
        {
            return Ok(Some("its coordinates are those of another grid".into()));
        }
        if pick.is_named {
            return Ok(None);
        }
        // An array without a name may as well be a table, or the species on a finer grid.
        let is_slowest = squeezed(&shape[..dimension]).is_empty();
        let [first, last] = [0, len - 1].map(|index| view.narrowed(dimension, index..index + 1));
        let is_plausible = is_slowest
            && len > request.species.len().max(2)
            && match request.axes {
                [] => !request.is_end(last.read()?[0]),
                [axis] if request.species.len() == 1 => !columns::is_coordinate(&first.read()?, axis),
                [axis] => {
                    !columns::is_coordinate(&first.read()?, &axis.evenly(request.unknowns(), axis.offset))
                }
                _ => true,
            };
        Ok((!is_plausible).then(|| "nothing shows that it is a history".into()))
    }

    /// The state, if the array has a row or a column for each cell, and coordinates or given names to show it.
    fn as_table(&self, view: &View<'a>) -> Reading<Option<Found>> {
        let (request, shape) = (self.request, view.shape());
        let is_text = matches!(view.archive.notation(), Notation::Text { .. });
        let long: Vec<usize> = (0..shape.len()).filter(|&dimension| shape[dimension] > 1).collect();
        let (&[slow, fast], false) = (&long[..], view.entry().is_complex) else { return Ok(None) };
        for (down, across) in [(slow, fast), (fast, slow)] {
            let is_history =
                self.metadata.times_along(view, across).is_some() && request.columns().is_empty();
            if is_history
                || shape[down] != request.cells()
                || shape[across] > request.species.len() + SPARE_COLUMNS
            {
                continue;
            }
            let mut values = view.read()?;
            if down == slow {
                values = transposed(&values, &shape);
            }
            let table: Vec<Vec<f64>> = values.chunks(request.cells()).map(Vec::from).collect();
            let label = |column: usize| {
                let label = view.narrowed(across, column..column + 1).label();
                // In words, the span of all cells goes without saying.
                let word = label.split(", ").nth(across).filter(|_| is_text).map(String::from);
                word.unwrap_or(label)
            };
            let roles = match request.columns() {
                [] => Roles::from_values(&table, is_text, label, request)?,
                _ => Some(Roles::from_labels(&columns::chosen_labels(&[], table.len(), request)?, request)?),
            };
            let Some(roles) = roles else { continue };
            self.check_single_time(view)?;
            roles
                .time
                .iter()
                .flat_map(|&time| &table[time])
                .try_for_each(|&time| request.check_time(time))?;
            return Ok(Some(Found {
                state: roles.state(&table, |row| format!("point {}", row + 1), request)?,
                read_from: roles.species.iter().map(|&column| label(column)).collect(),
                steps: self.metadata.steps(view)?,
                ..Found::default()
            }));
        }
        Ok(None)
    }
}
