% Tabled predicates.

:- dynamic edge/2.
:- table left/2, right/2, double/2, even/2, odd/2, fib/2, sum//1, risky/1, cutting/2, mixed/2, ping/1, pong/1.
:- table shortest(_, _, min), route(_, _, lattice(shorter/3)).

left(X, Y) :- left(X, Z), edge(Z, Y).
left(X, Y) :- edge(X, Y).
right(X, Y) :- edge(X, Y) ; edge(X, Z), right(Z, Y).
double(X, Y) :- double(X, Z), double(Z, Y) ; edge(X, Y).
cutting(X, Y) :- ( edge(X, Y) ; edge(X, Z), cutting(Z, Y) ), once(member(_, [a, b])).
mixed(X, Y) :- edge(X, Y) ; findall(Z, mixed(X, Z), Zs), member(Z, Zs), via(Z, Y).
via(X, Y) :- mixed(X, Z), maplist(=, [Z], [Y]).
ping(N) :- N = 0 ; pong(M), M < 100000, N is M + 1.
pong(N) :- ping(M), N is M + 1.
even(X, Y) :- odd(X, Z), odd(Z, Y).
odd(X, Y) :- edge(X, Y) ; even(X, Z), edge(Z, Y).

shortest(X, Y, 1) :- edge(X, Y).
shortest(X, Y, N) :- shortest(X, Z, M), edge(Z, Y), N is M + 1.
route(X, Y, [X, Y]) :- edge(X, Y).
route(X, Y, [X | Rest]) :- edge(X, Z), route(Z, Y, Rest).
shorter(A, B, C) :- length(A, M), length(B, N), ( M < N -> C = A ; C = B ).

fib(N, F) :- ( N < 2 -> F = N ; A is N - 1, B is N - 2, fib(A, X), fib(B, Y), F is X + Y ).

sum(N) --> sum(M), [+], [K], { N is M + K }.
sum(N) --> [N].

risky(X) :- member(X, [1, 2]), ( X == 2, retract(edge(trap, trap)) -> throw(trap) ; true ).

graph(Edges) :- abolish_all_tables, retractall(edge(_, _)), forall(member(X-Y, Edges), assertz(edge(X, Y))).

% Graphs from a fixed sequence, and their closure without tables.
seeded(Seed, Edges) :-
    findall(X-Y, ( between(1, 12, I), H is (Seed * 12 + I) ^ 5 mod 1009, X is H mod 8, Y is H // 8 mod 8 ), Edges).
reach(From, To) :- findall(Y, ( member(X, From), edge(X, Y) ), Next), sort(Next, Set), grow(Set, To).
grow(Set, All) :-
    findall(Y, ( member(X, Set), ( Y = X ; edge(X, Y) ) ), Next), sort(Next, More),
    ( More == Set -> All = Set ; grow(More, All) ).
either(X, Y) :- distinct(Y, ( even(X, Y) ; odd(X, Y) )).
agrees(P, X) :- findall(Y, call(P, X, Y), Ys), msort(Ys, Sorted), reach([X], Sorted).

%? forall((between(1, 60, _S), seeded(_S, _E), graph(_E), member(_P, [left, right, double, either, cutting, mixed]), between(0, 7, _X)), agrees(_P, _X))  ==>  yes
%? graph([a-b, b-c, c-a, a-c]), findall(_Y-_N, shortest(a, _Y, _N), _L), msort(_L, S), route(b, b, R)  ==>  S = [a-2,b-1,c-1], R = [b,c,a,b]
%? shortest(a, c, 2)  ==>  no
%? fib(100, F), fib(20000, _)  ==>  F = 354224848179261915075
%? graph([a-b, a-c, b-d, c-d, d-a]), route(a, d, _R), length(_R, N)  ==>  N = 3
%? aggregate_all(count, ping(_), N)  ==>  N = 50001
%? phrase(sum(N), [1, +, 2, +, 3])  ==>  N = 6
%? graph([trap-trap]), catch(risky(_), trap, true), findall(_X, risky(_X), L)  ==>  L = [1,2]
%? findall(_I-_J, (between(1, 50000, _I), _J is _I + 1), _E), graph(_E), aggregate_all(count, left(1, _), N)  ==>  N = 50000
