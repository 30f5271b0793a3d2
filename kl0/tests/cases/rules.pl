% Rules with `=>`.

kind([], K) => K = empty.
kind([X, X], K) => K = twins(X).
kind([N | _], K), integer(N), M is N + 1 => K = before(M).
kind([_ | _], K) => member(K, [list, other]).
%? kind([], K)  ==>  K = empty
%? kind([], list)  ==>  no
%? kind([a, a], K)  ==>  K = twins(a)
%? kind([1, 2], K)  ==>  K = before(2)
%? kind([a, X], K), var(X), X = b  ==>  X = b, K = list ; X = b, K = other
%? catch(kind(_, _), error(existence_error(What, _), _), true)  ==>  What = matching_rule

total([], Sum, Total) => Total = Sum.
total([X | Xs], Sum, Total) => Next is Sum + X, total(Xs, Next, Total).
%? numlist(1, 200000, _L), total(_L, 0, T)  ==>  T = 20000100000

% The name is no operator anywhere else, and a program may take it.
%? X = =>(a, b)  ==>  X = =>(a,b)
=>(rain, wet).
%? =>(rain, X)  ==>  X = wet
