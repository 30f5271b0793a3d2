% Unit tests.

:- dynamic noted/1.

:- begin_tests(good).
helper(1).
test(plain) :- helper(1).
test(value, X == 1) :- helper(X).
test(checked, [true(X =:= 2), nondet]) :- member(X, [2, 3]).
test(fails, fail) :- helper(2).
test(raises, error(type_error(_, _))) :- atom_length(f(x), _).
test(throws, throws(ball)) :- throw(ball).
test(every, all(X == [2, 1])) :- member(X, [2, 1]).
test(any_order, set(X == [2, 1])) :- member(X, [1, 2, 1]).
test(each, [forall(member(X, [a, b])), setup(assertz(noted(X))), cleanup(assertz(noted(done)))]) :- noted(X).
test(later, blocked(why)) :- fail.
test(never, condition(fail)) :- fail.
:- end_tests(good).

:- begin_tests(bad).
helper(2).
test(plain) :- helper(1).
test(value, X == 1) :- helper(X).
test(fails, fail) :- helper(2).
test(raises, error(type_error(_, _))) :- throw(other).
test(every, all(X == [2, 1])) :- member(X, [1, 2]).
:- end_tests(bad).

after(M) :- context_module(M).
%? run_tests(good), findall(_X, noted(_X), L)  ==>  L = [a,done,b,done]
%? member(_Name, [plain, value, fails, raises, every]), run_tests(bad:_Name)  ==>  no
%? run_tests  ==>  no
%? after(M)  ==>  M = user
