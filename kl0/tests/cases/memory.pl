% Each of these collects many times, with something that must survive it.

garbage(0) :- !.
garbage(N) :- length(_, 20), M is N - 1, garbage(M).

nest(0, leaf) :- !.
nest(N, f(T, N)) :- M is N - 1, nest(M, T).

size([], 0).
size([_|Xs], N) :- size(Xs, M), N is M + 1.

%? X = f(Y, 1.5, 123456789012345678901234567890), member(Y, [a, b]), garbage(20000), Y == b  ==>  X = f(b,1.5,123456789012345678901234567890), Y = b
%? T = f(old), ( length(_New, 3), setarg(1, T, _New), garbage(20000), fail ; true )  ==>  T = f(old)
%? freeze(X, (garbage(20000), Y = woken)), garbage(20000), X = 1  ==>  X = 1, Y = woken
%? catch((garbage(20000), numlist(1, 3, _L), throw(_L)), Ball, garbage(20000))  ==>  Ball = [1,2,3]
%? b_setval(v, g(Z)), garbage(20000), Z = 1, b_getval(v, V)  ==>  Z = 1, V = g(1)
%? numlist(1, 1000000, _L), size(_L, N), msort(_L, _S), _S == _L  ==>  N = 1000000
%? nest(500000, _A), nest(500000, _B), _A = _B, _A == _B, copy_term(_A, _C), assertz(deep(_C)), deep(_D), ground(_D)  ==>  yes
%? nest(100000, _A), term_to_atom(_A, _Text), term_to_atom(_B, _Text), _A == _B  ==>  yes
