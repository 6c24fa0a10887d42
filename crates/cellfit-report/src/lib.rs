//! Plots and self-contained HTML reports of cellfit results.
