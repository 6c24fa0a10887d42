//! Cell, multibunch, thermal and pack simulation from cellfit tables.
