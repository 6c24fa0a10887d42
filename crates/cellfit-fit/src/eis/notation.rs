//! impedance.py's circuit notation.
//!
//! ```text
//! series = part { "-" part }
//! part   = element | "p(" series "," series { "," series } ")"
//! ```

use std::str::FromStr;

use super::circuit::{Circuit, Element, Kind, Node};
use super::error::{Error, NotationFault};

/// Bounds the parser's depth and the fit's time.
const MOST_PARTS: usize = 40;

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    names: Vec<&'a str>,
    parts: usize,
}

impl Parser<'_> {
    fn fault(&self, fault: NotationFault) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error::Notation { column, fault }
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(token).inspect(|rest| self.rest = rest).is_some()
    }

    fn series(&mut self) -> Result<Vec<Node>, Error> {
        let mut parts = vec![self.part()?];
        while self.eat("-") {
            parts.push(self.part()?);
        }
        Ok(parts)
    }

    fn part(&mut self) -> Result<Node, Error> {
        self.parts += 1;
        if self.parts > MOST_PARTS {
            return Err(self.fault(NotationFault::TooLarge(MOST_PARTS)));
        }
        if !self.eat("p(") {
            return self.element().map(Node::Element);
        }
        let mut branches = Vec::new();
        while branches.is_empty() || self.eat(",") {
            let mut parts = self.series()?;
            branches.push(if parts.len() == 1 { parts.remove(0) } else { Node::Series(parts) });
        }
        if branches.len() < 2 {
            return Err(self.fault(NotationFault::Expected("`,` and a second branch")));
        }
        if !self.eat(")") {
            return Err(self.fault(NotationFault::Expected("`)`")));
        }
        Ok(parallel(branches))
    }

    fn element(&mut self) -> Result<Element, Error> {
        let end = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
        let (name, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        let kind = match name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '_') {
            "R" => Kind::Resistor,
            "C" => Kind::Capacitor,
            "L" => Kind::Inductor,
            "La" => Kind::FractionalInductor,
            "CPE" => Kind::ConstantPhase,
            "W" => Kind::Warburg,
            "Wo" => Kind::OpenWarburg,
            "Ws" => Kind::ShortWarburg,
            "" => return Err(self.fault(NotationFault::Expected("an element or `p(`"))),
            _ => return Err(self.fault(NotationFault::UnknownElement(name.into()))),
        };
        if self.names.contains(&name) {
            return Err(self.fault(NotationFault::Repeated(name.into())));
        }
        self.names.push(name);
        self.rest = rest;
        Ok(Element { kind, name: name.into() })
    }
}

fn parallel(branches: Vec<Node>) -> Node {
    if let [Node::Element(a), Node::Element(b)] = branches.as_slice() {
        let (resistor, other) = if a.kind == Kind::Resistor { (a, b) } else { (b, a) };
        let reactive = matches!(other.kind, Kind::Capacitor | Kind::ConstantPhase | Kind::Inductor);
        if resistor.kind == Kind::Resistor && reactive {
            return Node::Arc(resistor.clone(), other.clone());
        }
    }
    Node::Parallel(branches)
}

impl FromStr for Circuit {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut parser = Parser { text, rest: text, names: Vec::new(), parts: 0 };
        let blocks = parser.series()?;
        if !parser.rest.is_empty() {
            return Err(parser.fault(NotationFault::Expected("`-` or the end")));
        }
        Ok(Self { blocks })
    }
}
