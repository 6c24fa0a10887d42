//! Equivalent circuits as trees of named elements.

use std::fmt;
use std::ops::Range;

/// An equivalent circuit, parsed from impedance.py's notation: the elements `R`, `C`, `L`, `La`,
/// `CPE`, `W`, `Wo` and `Ws`, each with a number, joined in series by `-` and in parallel by `p(,)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Circuit {
    /// The parts in series at the top level.
    pub(super) blocks: Vec<Node>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Resistor,
    Capacitor,
    Inductor,
    FractionalInductor,
    ConstantPhase,
    Warburg,
    OpenWarburg,
    ShortWarburg,
}

impl Kind {
    /// The units of the element's parameters.
    pub(super) fn units(self) -> &'static [&'static str] {
        match self {
            Self::Resistor => &["ohm"],
            Self::Capacitor => &["F"],
            Self::Inductor => &["H"],
            Self::FractionalInductor => &["ohm^(1/alpha) s", "1"],
            Self::ConstantPhase => &["s^alpha/ohm", "1"],
            Self::Warburg => &["ohm/s^0.5"],
            Self::OpenWarburg | Self::ShortWarburg => &["ohm", "s"],
        }
    }

    /// The α of Z ∝ (jω)^−α, for the elements that have a fixed one.
    pub(super) fn exponent(self) -> Option<f64> {
        match self {
            Self::Resistor => Some(0.0),
            Self::Capacitor => Some(1.0),
            Self::Inductor => Some(-1.0),
            Self::Warburg => Some(0.5),
            Self::ConstantPhase
            | Self::FractionalInductor
            | Self::OpenWarburg
            | Self::ShortWarburg => None,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Element {
    pub(super) kind: Kind,
    pub(super) name: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Node {
    Element(Element),
    /// A resistor in parallel with one C, CPE or L, which is fitted by its time constant.
    Arc(Element, Element),
    Series(Vec<Node>),
    Parallel(Vec<Node>),
}

impl Node {
    /// The number of parameters.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Element(element) => element.kind.units().len(),
            Self::Arc(_, other) => 1 + other.kind.units().len(),
            Self::Series(parts) | Self::Parallel(parts) => parts.iter().map(Self::size).sum(),
        }
    }

    /// Whether the two differ in their names only.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Element(a), Self::Element(b)) | (Self::Arc(_, a), Self::Arc(_, b)) => {
                a.kind == b.kind
            }
            (Self::Series(a), Self::Series(b)) | (Self::Parallel(a), Self::Parallel(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_like(b))
            }
            _ => false,
        }
    }

    fn elements(&self) -> Vec<&Element> {
        match self {
            Self::Element(element) => vec![element],
            Self::Arc(resistor, other) => vec![resistor, other],
            Self::Series(parts) | Self::Parallel(parts) => {
                parts.iter().flat_map(Self::elements).collect()
            }
        }
    }
}

/// Each node with the range of its parameters among those of them all.
pub(super) fn spans(nodes: &[Node]) -> impl Iterator<Item = (&Node, Range<usize>)> {
    nodes.iter().scan(0, |end, node| {
        let start = *end;
        *end += node.size();
        Some((node, start..*end))
    })
}

impl Circuit {
    /// The number of parameters.
    pub(super) fn size(&self) -> usize {
        self.blocks.iter().map(Node::size).sum()
    }

    /// Each parameter's name, as impedance.py gives it, and unit.
    pub(super) fn labels(&self) -> Vec<(String, &'static str)> {
        let mut labels = Vec::new();
        for Element { kind, name } in self.blocks.iter().flat_map(Node::elements) {
            match kind.units() {
                [unit] => labels.push((name.clone(), *unit)),
                units => labels.extend((0..).zip(units).map(|(k, u)| (format!("{name}_{k}"), *u))),
            }
        }
        labels
    }
}

fn joined(nodes: &[Node], separator: &str) -> String {
    nodes.iter().map(Node::to_string).collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Element(element) => f.write_str(&element.name),
            Self::Arc(resistor, other) => write!(f, "p({},{})", resistor.name, other.name),
            Self::Series(parts) => f.write_str(&joined(parts, "-")),
            Self::Parallel(branches) => write!(f, "p({})", joined(branches, ",")),
        }
    }
}

impl fmt::Display for Circuit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(&joined(&self.blocks, "-"))
    }
}
