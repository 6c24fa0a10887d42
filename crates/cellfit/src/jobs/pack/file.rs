//! The pack file: its keys, and the design that they describe.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cellfit_ingest::Source;
use cellfit_lab::Profile;
use cellfit_sim::pack::{Design, Member, Topology};
use serde::Deserialize;
use toml::Spanned;

use super::Temperatures;
use super::sensors::{SensorKeys, Sensors};
use super::values::Values;
use crate::error::{Context, bail};
use crate::toml_file::TomlFile;
use crate::{Result, RunOptions, TableFile};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    name: Option<String>,
    tables: PathBuf,
    #[serde(default)]
    topology: Topology,
    #[serde(default = "one")]
    series: usize,
    #[serde(default = "one")]
    parallel: usize,
    #[serde(default)]
    interconnect_ohm: f64,
    #[serde(default)]
    seed: u64,
    #[serde(default)]
    cells: CellsKeys,
    #[serde(default)]
    cell: Vec<Spanned<CellKeys>>,
    sensors: Option<Spanned<SensorKeys>>,
}

fn one() -> usize {
    1
}

type Given = Option<Spanned<Values>>;

/// `[cells]`: every cell at once.
#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct CellsKeys {
    soc: Given,
    temperature_c: Given,
    capacity_scale: Given,
    resistance_scale: Given,
    connection_ohm: Given,
    ambient_c: Given,
    r_th_scale: Given,
    x: Given,
    y: Given,
}

/// `[[cell]]`: one cell that differs.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CellKeys {
    series: usize,
    parallel: usize,
    tables: Option<PathBuf>,
    soc: Option<f64>,
    temperature_c: Option<f64>,
    capacity_scale: Option<f64>,
    resistance_scale: Option<f64>,
    connection_ohm: Option<f64>,
}

/// A pack file with the table files that it names.
pub struct PackFile {
    source: Source,
    /// What the keys may name in place of files.
    data: Vec<Source>,
    toml: TomlFile,
    keys: Keys,
    /// By the path as written.
    tables: BTreeMap<PathBuf, TableFile>,
}

impl PackFile {
    /// Reads a pack file, and the table files that it names from its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let source = Source::from(path);
        Self::parse(TomlFile::read(&source)?, source, &[])
    }

    /// A pack from the keys that its file would have. Where they name a file, that is one of
    /// `data`, or else a path from the working folder.
    pub fn from_keys(keys: &serde_json::Value, data: &[Source]) -> Result<Self> {
        let toml = TomlFile::of("the pack", keys)?;
        let source = Source::in_memory(toml.name(), Vec::new());
        Self::parse(toml, source, data)
    }

    fn parse(toml: TomlFile, source: Source, data: &[Source]) -> Result<Self> {
        let keys: Keys = toml.parse(toml.root()?, &[])?;
        let mut file = Self { source, data: data.to_vec(), toml, keys, tables: BTreeMap::new() };
        let others = file.keys.cell.iter().filter_map(|cell| cell.get_ref().tables.as_ref());
        for name in others.chain([&file.keys.tables]) {
            if !file.tables.contains_key(name) {
                let tables = TableFile::load(file.beside(name)).context(&file.source)?;
                file.tables.insert(name.clone(), tables);
            }
        }
        Ok(file)
    }

    fn beside(&self, name: &Path) -> Source {
        let given = self.data.iter().find(|source| source.path() == name).cloned();
        given.unwrap_or_else(|| self.source.path().with_file_name("").join(name).into())
    }

    /// What messages call this file.
    pub(super) fn place(&self) -> &Source {
        &self.source
    }

    /// This file and those that it names.
    pub(super) fn inputs(&self) -> Vec<Source> {
        let sensors = self.keys.sensors.iter().filter_map(|keys| keys.get_ref().file.as_ref());
        let named = self.tables.keys().chain(sensors).map(|name| self.beside(name));
        named.chain([self.source.clone()]).collect()
    }

    /// What the report calls the pack.
    pub(super) fn name(&self) -> String {
        let cell = &self.tables[&self.keys.tables].cell.name;
        self.keys.name.clone().unwrap_or_else(|| format!("A pack of {cell}"))
    }

    /// The pack, and what sets its temperatures. The options come before the file's keys, and those
    /// before the profile's temperature column.
    pub(super) fn design(
        &self,
        options: &RunOptions,
        profile: Option<(&Profile, &Source)>,
    ) -> Result<(Design<'_>, Temperatures)> {
        let Keys { tables, topology, series, parallel, cells, .. } = &self.keys;
        let mut design = Design::new(&self.tables[tables], *topology, *series, *parallel)
            .context(&self.source)?;
        design.interconnect_ohm = self.keys.interconnect_ohm;
        if let Some(ambient_c) = options.ambient_c {
            for cell in design.cells_mut() {
                (cell.ambient_c, cell.temperature_c) = (Some(ambient_c), ambient_c);
            }
        }
        self.set_cells(&mut design, options.ambient_c.is_none())?;
        self.set_single_cells(&mut design)?;
        let stated = cells.temperature_c.is_some()
            || cells.ambient_c.is_some()
            || self.keys.cell.iter().any(|cell| cell.get_ref().temperature_c.is_some());
        let temperatures = match (options.temperature_c, options.ambient_c, &self.keys.sensors) {
            (Some(held_c), ..) => {
                for cell in design.cells_mut() {
                    (cell.ambient_c, cell.temperature_c) = (None, held_c);
                }
                Temperatures::Own
            }
            (None, None, Some(keys)) => {
                let own = keys.get_ref().file.as_ref().map(|file| self.beside(file));
                let Some(source) = own.or(profile.map(|(_, source)| source.clone())) else {
                    let cause = "a protocol holds no readings; give `file`, or --temperature";
                    return Err(self.toml.fault(keys.span(), cause));
                };
                let sensors = self.sensors(keys.get_ref(), stated, &source, profile.map(|it| it.0));
                let sensors = sensors.with_context(|| self.toml.place(&keys.span()))?;
                for (cell, typical_c) in design.cells_mut().iter_mut().zip(sensors.typical_c()) {
                    cell.temperature_c = typical_c;
                }
                Temperatures::Sensors(Box::new(sensors))
            }
            (None, None, None) if !stated => Temperatures::Column,
            _ => Temperatures::Own,
        };
        Ok((design, temperatures))
    }

    fn expand(&self, key: &str, given: &Given) -> Result<Option<Vec<f64>>> {
        let Keys { series, parallel, seed, .. } = self.keys;
        let expand = |given: &Spanned<Values>| {
            let values = given.get_ref().expand(key, series, parallel, seed);
            values.map_err(|cause| self.toml.fault(given.span(), cause))
        };
        given.as_ref().map(expand).transpose()
    }

    fn set_cells(&self, design: &mut Design, with_ambient: bool) -> Result<()> {
        let cells = &self.keys.cells;
        let mut set = |key: &str, given: &Given, set: fn(&mut Member, f64)| -> Result<()> {
            let values = self.expand(key, given)?.unwrap_or_default();
            design.cells_mut().iter_mut().zip(values).for_each(|(cell, value)| set(cell, value));
            Ok(())
        };
        if with_ambient {
            set("ambient_c", &cells.ambient_c, |c, t| {
                (c.ambient_c, c.temperature_c) = (Some(t), t)
            })?;
        }
        set("temperature_c", &cells.temperature_c, |cell, value| cell.temperature_c = value)?;
        set("soc", &cells.soc, |cell, value| cell.soc = value)?;
        set("capacity_scale", &cells.capacity_scale, |cell, value| cell.capacity_scale = value)?;
        set("resistance_scale", &cells.resistance_scale, |cell, value| {
            cell.resistance_scale = value
        })?;
        set("connection_ohm", &cells.connection_ohm, |cell, value| cell.connection_ohm = value)?;
        set("r_th_scale", &cells.r_th_scale, |cell, value| cell.r_th_scale = value)
    }

    fn set_single_cells<'a>(&'a self, design: &mut Design<'a>) -> Result<()> {
        let Keys { series, parallel, .. } = self.keys;
        for entry in &self.keys.cell {
            let keys = entry.get_ref();
            if !(1..=series).contains(&keys.series) || !(1..=parallel).contains(&keys.parallel) {
                let cause = format!(
                    "there is no cell at series {}, parallel {}; count from 1 to {series} and from \
                     1 to {parallel}",
                    keys.series, keys.parallel
                );
                return Err(self.toml.fault(entry.span(), cause));
            }
            let cell = &mut design.cells_mut()[(keys.series - 1) * parallel + keys.parallel - 1];
            cell.tables = keys.tables.as_ref().map_or(cell.tables, |name| &self.tables[name]);
            cell.soc = keys.soc.unwrap_or(cell.soc);
            cell.temperature_c = keys.temperature_c.unwrap_or(cell.temperature_c);
            cell.capacity_scale = keys.capacity_scale.unwrap_or(cell.capacity_scale);
            cell.resistance_scale = keys.resistance_scale.unwrap_or(cell.resistance_scale);
            cell.connection_ohm = keys.connection_ohm.unwrap_or(cell.connection_ohm);
        }
        Ok(())
    }

    fn sensors(
        &self,
        keys: &SensorKeys,
        stated: bool,
        source: &Source,
        profile: Option<&Profile>,
    ) -> Result<Sensors> {
        if stated {
            bail!("[sensors] gives every cell its temperature; remove temperature_c and ambient_c");
        }
        Sensors::read(keys, source, &self.positions()?, profile)
    }

    /// Each cell's `[x, y]`: by default its parallel and its series position.
    pub(super) fn positions(&self) -> Result<Vec<[f64; 2]>> {
        let Keys { series, parallel, ref cells, .. } = self.keys;
        let (x, y) = (self.expand("x", &cells.x)?, self.expand("y", &cells.y)?);
        let or = |given: &Option<Vec<f64>>, k: usize, index: usize| {
            given.as_ref().map_or(index as f64 + 1.0, |values| values[k])
        };
        Ok((0..series * parallel)
            .map(|k| [or(&x, k, k % parallel), or(&y, k, k / parallel)])
            .collect())
    }
}
