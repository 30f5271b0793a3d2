//! Networks of processes, and rounds that depend on each other, wired at random from those of `helpers.kl1`.
//!
//! They last long enough for the scheduler to divide them of its own accord.

use super::types::Type;
use super::{Generator, Scope};

/// About how many steps of `busy/3` a node takes in all.
const STEPS_PER_NODE: i64 = 120_000;

impl Generator {
    /// Adds goals to the scope, and values that depend on all that they do.
    pub fn network(&mut self, scope: &mut Scope) {
        let length = self.random.i64(2..self.style.count.min(400));
        let mut streams = vec![self.name('V')];
        self.add_process(scope, format!("numbers({length}, 1, {})", streams[0]));
        for _ in 0..self.random.u32(1..7) {
            self.node(scope, &mut streams, length);
        }
        let [sum, digest, merged] = [(); 3].map(|()| self.name('V'));
        let (other, last) = (self.pick(&streams), streams.pop().unwrap());
        scope.goals.push(format!("merge({{{other}, {last}}}, {merged})"));
        self.add_process(scope, format!("total({merged}, 0, {sum})"));
        self.add_process(scope, format!("digest({last}, 0, {digest})"));
        [sum, digest].iter().for_each(|value| scope.add(value, &Type::Int));
    }

    fn node(&mut self, scope: &mut Scope, streams: &mut Vec<String>, length: i64) {
        let (input, other, output) = (streams[streams.len() - 1].clone(), self.pick(streams), self.name('V'));
        let (work, repeats) = (self.random.i64(0..2 * STEPS_PER_NODE / length), self.random.i64(2..9));
        let part = work / repeats;
        let goal = match self.random.u32(..10) {
            0 => format!("pipeline({repeats}, {part}, {input}, {output})"),
            1 => format!("zip({input}, {other}, {work}, {output})"),
            2 => format!("zip({input}, [1, 2 | {output}], {work}, {output})"),
            3 => {
                streams.push(self.name('V'));
                format!("deal({input}, {output}, {})", streams[streams.len() - 1])
            }
            4 => format!("jobs({input}, 1, {work}, {output})"),
            5 => format!("rounds({repeats}, barrier, {part}, {input}, {output})"),
            6 => format!("rounds({repeats}, neighbours, {part}, {input}, {output})"),
            _ => self.some_loop(&input, work, &output),
        };
        self.add_process(scope, goal);
        streams.push(output);
    }

    fn add_process(&mut self, scope: &mut Scope, goal: String) {
        let pragma = self.pragma(scope);
        scope.goals.push(goal + &pragma);
    }
}
