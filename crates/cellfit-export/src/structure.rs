//! What a model may be made of: in a target, and as the options narrow that.

use cellfit_tables::{Table, Tables};

use crate::quantity::{self, Quantity, live};
use crate::sections::Extension;
use crate::{Options, Target};

/// The parts that exported tables may have.
#[derive(Debug, Clone)]
pub(crate) struct Structure {
    pub(crate) extensions: Vec<Extension>,
    /// Whether the OCV and the hysteresis may depend on temperature, and on current.
    pub(crate) source_over_temperature: bool,
    pub(crate) source_over_current: bool,
    /// Whether resistances and time constants may depend on current.
    pub(crate) circuit_over_current: bool,
    /// Whether SOC axes may reach below 0 and above 1.
    pub(crate) beyond_ends: bool,
    pub(crate) most_branches: Option<usize>,
    pub(crate) most_values: Option<usize>,
    pub(crate) entropic: bool,
    pub(crate) ird: bool,
    /// Whether the target has equations of its own for the extensions that it holds.
    pub(crate) own_equations: bool,
}

impl Structure {
    fn of(target: Target) -> Self {
        use Extension::{CoreHeating, Hysteresis};
        let code = Self {
            extensions: Extension::ALL.into(),
            source_over_temperature: true,
            source_over_current: true,
            circuit_over_current: true,
            beyond_ends: true,
            most_branches: None,
            most_values: None,
            entropic: true,
            ird: false,
            own_equations: false,
        };
        let circuit = |extensions: &[Extension]| Self {
            extensions: extensions.into(),
            source_over_temperature: false,
            source_over_current: false,
            entropic: false,
            own_equations: true,
            ..code.clone()
        };
        let simscape = |extensions: &[Extension], most_branches| Self {
            source_over_temperature: true,
            beyond_ends: false,
            most_branches: Some(most_branches),
            own_equations: false,
            ..circuit(extensions)
        };
        match target {
            Target::Csv | Target::Parquet => Self { ird: true, ..code },
            Target::C | Target::Fmu | Target::Modelica => code,
            Target::Pybamm => Self { entropic: true, ..circuit(&[CoreHeating]) },
            Target::Thevenin => {
                Self { circuit_over_current: false, ..circuit(&[CoreHeating, Hysteresis]) }
            }
            Target::Simscape => simscape(&[Hysteresis], 3),
            Target::SimscapeTable => Self { circuit_over_current: false, ..simscape(&[], 5) },
        }
    }

    /// What `target` holds and `options` allow.
    pub(crate) fn new(target: Target, options: &Options) -> Self {
        let mut structure = Self::of(target);
        structure.most_branches = structure.most_branches.into_iter().chain(options.branches).min();
        structure.most_values = options.max_values;
        if options.plain {
            structure.extensions.clear();
        }
        // The textbook circuit, unless a grid asks for more.
        if options.plain && options.branches.is_some_and(|branches| branches <= 2) {
            structure.source_over_temperature = false;
            structure.source_over_current = false;
            structure.circuit_over_current &= options.current_grid_a.is_some();
        }
        structure
    }

    pub(crate) fn holds(&self, extension: Extension) -> bool {
        self.extensions.contains(&extension)
    }

    /// What `tables` have that this structure lacks, in words.
    pub(crate) fn lacks(&self, tables: &Tables) -> Vec<&'static str> {
        let extensions = Extension::ALL.into_iter().filter(|e| e.is_in(tables) && !self.holds(*e));
        let any = |source: bool, has: fn(&Table) -> bool| {
            let fitted = quantity::all(tables).into_iter().filter(|(q, _)| q.is_fitted());
            fitted.filter(|(q, _)| Quantity::is_source(*q) == source).any(|(_, table)| has(table))
        };
        let over_temperature = |table: &Table| table.axes().temperature_c.len() > 1;
        let over_current = |table: &Table| table.axes().current_a.len() > 1;
        let axes = [
            (!self.source_over_temperature && any(true, over_temperature), "OCV over temperature"),
            (!self.source_over_current && any(true, over_current), "OCV over current"),
            (!self.circuit_over_current && any(false, over_current), "current axis"),
        ];
        let axes = axes.into_iter().filter_map(|(lacks, words)| lacks.then_some(words));
        extensions.map(Extension::name).chain(axes).collect()
    }

    pub(crate) fn holds_branches(&self, tables: &Tables) -> bool {
        self.most_branches.is_none_or(|most| live(tables).count() <= most)
    }

    /// Whether `tables` can be exported as they are.
    pub(crate) fn holds_whole(&self, tables: &Tables) -> bool {
        let small = self.most_values.is_none_or(|most| quantity::count_values(tables) <= most);
        small && self.holds_branches(tables) && self.lacks(tables).is_empty()
    }
}
