//! What belongs to the whole process, and so to no library: signals and the panic hook.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Once};
use std::time::Duration;
use std::{panic, thread};

use signal_hook::consts::{SIGINT, SIGTERM};

/// Prepares the process for a command.
pub fn prepare() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        hide_contained_panics();
        tidy_up_on_signals();
    });
}

/// A damaged file's error is message enough.
fn hide_contained_panics() {
    let earlier = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !cellfit_ingest::panic_is_contained() {
            earlier(panic);
        }
    }));
}

/// On Ctrl-C, removes the unfinished results and then ends as the signal would have.
fn tidy_up_on_signals() {
    let received = Arc::new(AtomicUsize::new(0));
    let watched = Arc::clone(&received);
    let watch = move || {
        // A flag that is polled works on every platform.
        while watched.load(Ordering::Relaxed) == 0 {
            thread::sleep(Duration::from_millis(20));
        }
        let signal = watched.load(Ordering::Relaxed) as i32;
        cellfit::discard_unfinished(|| {
            let _ = signal_hook::low_level::emulate_default_handler(signal);
            std::process::exit(128 + signal);
        });
    };
    if thread::Builder::new().spawn(watch).is_ok() {
        for signal in [SIGINT, SIGTERM] {
            let _ =
                signal_hook::flag::register_usize(signal, Arc::clone(&received), signal as usize);
        }
    }
}
