//! Column labels of the Battery Data Format (ontology 1.3.0), for the tables that cellfit writes.

/// Time since the start of the test.
pub const TIME: &str = "Test Time / s";
/// Current, positive on charge.
pub const CURRENT: &str = "Current / A";
/// Terminal voltage.
pub const VOLTAGE: &str = "Voltage / V";
/// Power, positive on charge.
pub const POWER: &str = "Power / W";
/// Temperature of the cell's surface.
pub const SURFACE_TEMPERATURE: &str = "Surface Temperature / degC";
/// Temperature of the air around the cell.
pub const AMBIENT_TEMPERATURE: &str = "Ambient Temperature / degC";
/// Charge put in minus charge taken out.
pub const NET_CAPACITY: &str = "Net Capacity / Ah";
/// A count that rises at every new step.
pub const STEP_COUNT: &str = "Step Count / 1";
/// Frequency of an impedance point.
pub const FREQUENCY: &str = "Frequency / Hz";
/// Re Z.
pub const REAL_IMPEDANCE: &str = "Real Impedance / ohm";
/// Im Z, negative when capacitive.
pub const IMAGINARY_IMPEDANCE: &str = "Imaginary Impedance / ohm";
