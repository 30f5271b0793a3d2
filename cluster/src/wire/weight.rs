//! Weighted counting, for references to a variable, for the goals of a shoen and for the whole run.
//!
//! A home counts the weight that it has given out. Holders divide theirs without telling it, and hand it back when they
//! are done, so the count is zero only when nothing is left, in the processes or between them. A holder that cannot
//! divide makes more, and tells the home. Since messages keep their causal order, the home hears of that weight before
//! any of it comes back.

/// What a home gives, and a holder makes.
pub(crate) const LOT: u64 = 1 << 32;

/// The most that a holder passes on, so that it can do so many times.
const PART: u64 = 1 << 16;

#[derive(Default)]
pub(crate) struct Weight(u128);

impl Weight {
    pub(crate) fn of(amount: u64) -> Weight {
        Weight(amount.into())
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.0 == 0
    }

    pub(crate) fn add(&mut self, amount: u64) {
        self.0 += u128::from(amount);
    }

    /// Takes off a part, and leaves some. `on_minting` must tell the home of another [`LOT`].
    pub(crate) fn split(&mut self, on_minting: impl FnOnce()) -> u64 {
        if self.0 < 2 {
            on_minting();
            self.add(LOT);
        }
        let part = (self.0 / 2).min(PART.into());
        self.0 -= part;
        part as u64
    }

    pub(crate) fn take(&mut self) -> u128 {
        std::mem::take(&mut self.0)
    }

    /// For a home.
    pub(crate) fn take_back(&mut self, amount: u128) {
        self.0 = self.0.checked_sub(amount).expect("only weight that was given out comes back");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weight_that_is_passed_along_a_chain_all_comes_back() {
        let (mut home, mut holders, mut mintings) = (Weight::of(LOT), vec![Weight::of(LOT)], 0);
        for at in 0..100 {
            let part = holders[at].split(|| {
                home.add(LOT);
                mintings += 1;
            });
            holders.push(Weight::of(part));
        }
        assert_eq!(mintings, 5);
        for mut holder in holders {
            assert!(!home.is_zero() && !holder.is_zero());
            home.take_back(holder.take());
        }
        assert!(home.is_zero());
    }
}
