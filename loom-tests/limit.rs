//! The limit word.

use std::sync::Arc;

use loom::thread::spawn;
use pim_runtime::protocols::{Flags, Signals};

use crate::model;

#[test]
fn a_flag_is_never_left_with_the_limit_up() {
    model(|| {
        let signals = Arc::new(Signals::new(false));
        let senders = [Flags::MAIL, Flags::COLLECT].map(|flag| {
            let signals = signals.clone();
            spawn(move || signals.raise(flag))
        });
        let taken = signals.take();
        signals.restore(1000);
        senders.into_iter().for_each(|sender| assert!(!sender.join().unwrap()));
        let has_seen_both = taken.contains(Flags::MAIL) && taken.contains(Flags::COLLECT);
        assert!(has_seen_both || signals.limit() == 0);
    });
}
