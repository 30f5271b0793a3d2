//! Loops with a job in each round, in the many spellings that the scheduler may or may not be able to split.

use super::Generator;

impl Generator {
    /// Defines a loop over a stream, and returns its goal.
    pub fn some_loop(&mut self, input: &str, work: i64, output: &str) -> String {
        let (start, name) = (self.name('p'), self.name('p'));
        let zeros = [0; 100];
        self.source += &format!(
            "{start}(Xs, Out) :- new_vector(V, {zeros:?}), {name}(Xs, 0, 1, 0, V, Ys, R), Out = [R | Ys].
{name}([], I, Seed, Acc, V, Out, R) :- vector_element(V, 1, E), Out = [], R := I + Seed + Acc + E.\n"
        );
        let (head, tests) =
            (format!("{name}([X | Xs], I, Seed, Acc, V, Out, R)"), ["X mod 3", "(X + I) mod 3"]);
        let (test, mut helpers) = (self.pick(&tests), String::new());
        let [first, second] = [(); 2].map(|()| self.round(&name, work, &mut helpers));
        self.source += &match self.random.u32(..4) {
            0 => format!("{head} :- {first}.\n"),
            1 => format!("{head} :- {test} > 0 | {first}.\n{head} :- {test} =< 0 | {second}.\n"),
            2 => format!("{head} :- {test} > 0 | {first}.\notherwise.\n{head} :- {second}.\n"),
            _ => format!("{head} :- ( {test} > 0 -> {first} ; {test} =< 0 -> {second} ).\n"),
        };
        self.source += &helpers;
        format!("{start}({input}, {output})")
    }

    fn round(&mut self, name: &str, work: i64, helpers: &mut String) -> String {
        let other = self.pick(&["I", "I", "Seed", "Seed", "Acc"]);
        let mut goals = vec![format!("job(X, {other}, {work}, Z)")];
        let index = self.pick(&["~(I + 1)", "~(I + 1)", "~(I + 2)", "I", "~(Z mod 5)"]);
        let seed = self.pick(&["Seed", "~((Seed * 7 + X) mod 1009)"]);
        let acc = self.pick(&["Acc", "Acc", "~((Acc + Z) mod 1009)"]);
        let updates = self.style.updates && self.chance(40);
        goals.extend(updates.then(|| "set_vector_element(V, ~(X mod 4), Z, W)".to_owned()));
        goals.push(self.pick(&["Out = [Z | Rest]", "Out = Rest", "same([X, Z | Rest], Out)"]).to_owned());
        let (vector, result) = (if updates { "W" } else { "V" }, self.pick(&["R", "R", "Later"]));
        let mut next = name.to_owned();
        if self.chance(30) {
            next = self.name('p');
            *helpers += &format!("{next}(A, B, C, D, E, F, G) :- {name}(A, B, C, D, E, F, G).\n");
        }
        goals.push(format!("{next}(Xs, {index}, {seed}, {acc}, {vector}, Rest, {result})"));
        goals.extend((result == "Later").then(|| "R := (Later * 3 + Z) mod 1009".to_owned()));
        self.arrange(goals)
    }
}
