a(1). a(2). a(3).

first(X) :- a(X), !.
in_branch(X) :- ( a(X), X > 1, ! ; X = none ).
in_branch(never).
in_condition(X) :- ( a(X), ! -> true ; true ).
in_condition(other).
in_call(X) :- call((a(X), !)).
in_call(other).
soft(X, Y) :- ( a(X) *-> Y = then ; Y = else ).
%? first(X)  ==>  X = 1
%? in_branch(X)  ==>  X = 2
%? in_condition(X)  ==>  X = 1 ; X = other
%? in_call(X)  ==>  X = 1 ; X = other
%? soft(X, Y)  ==>  X = 1, Y = then ; X = 2, Y = then ; X = 3, Y = then
%? soft(4, Y)  ==>  Y = else
%? \+ a(4), \+ \+ X = 1  ==>  yes
%? forall(a(X), X < 3)  ==>  no

% A guard that fails must leave its bindings undone, and the arguments as they were.
guarded(f(X, 1), X, one) :- X > 5, !.
guarded(T, X, other(T, X)).
swap(A, B, C, R) :- ( A > B -> swap(B, C, A, R) ; R = A-B-C ).
late(X, R) :- ( X = 1, Y = a ; X = 2 ), ( var(Y) -> R = unbound ; R = Y ).
%? guarded(T, 3, R)  ==>  R = other(T,3)
%? guarded(T, 7, R)  ==>  T = f(7,1), R = one
%? swap(3, 1, 2, R)  ==>  R = 1-2-3
%? late(X, R)  ==>  X = 1, R = a ; X = 2, R = unbound

kind([], empty). kind([_|_], list). kind(f(_), f). kind(1.5, float). kind(123456789012345678901234567890, big). kind(_, any).
%? kind([a], K)  ==>  K = list ; K = any
%? kind(1.5, K)  ==>  K = float ; K = any
%? X is 123456789012345678901234567889 + 1, kind(X, K), !  ==>  X = 123456789012345678901234567890, K = big
%? kind(X, f)  ==>  X = f(_)

%? catch((a(X), X > 1, throw(found(X))), found(Y), true)  ==>  Y = 2
%? catch(a(X), _, true), X > 2  ==>  X = 3
%? catch(catch(throw(b), a, R = inner), b, R = outer)  ==>  R = outer
%? catch(a(_), _, write(wrong)), throw(after)  ==>  error: nothing catches after
%? catch(undefined(1), error(E, _), true)  ==>  E = existence_error(procedure,undefined/1)
%? call((fail, 1))  ==>  error: expected callable, found fail,1, in call/1
%? write(a), halt(3)  ==>  "a", Halted(3)

:- dynamic item/1, rule/2.
item(1). item(2).
%? item(X), Y is X + 10, assertz(item(Y))  ==>  X = 1, Y = 11 ; X = 2, Y = 12
%? item(X), retractall(item(_))  ==>  X = 1 ; X = 2 ; X = 11 ; X = 12
%? item(X)  ==>  no
%? assertz((rule(X, Y) :- X > 0, !, Y = plus)), assertz(rule(_, minus)), findall(S, (between(1, 40, _), rule(1, S)), _L), sort(_L, Ss)  ==>  Ss = [plus]
%? retract((rule(A, B) :- Body))  ==>  Body = (A>0,!,B=plus) ; B = minus, Body = true
%? assertz(a(4))  ==>  error: cannot modify static procedure a/1, in assertz/1
%? forall(between(1, 3000, I), assertz(rule(I, f(I)))), rule(X, f(2999))  ==>  X = 2999

age(ann, 7). age(bob, 5). age(cy, 7).
%? bagof(N, age(N, A), L)  ==>  A = 5, L = [bob] ; A = 7, L = [ann,cy]
%? setof(A, N^age(N, A), L)  ==>  L = [5,7]
%? findall(X-L, (a(X), findall(Y, (a(Y), Y < X), L)), All)  ==>  All = [1-[],2-[1],3-[1,2]]
%? aggregate_all(max(A), age(_, A), M)  ==>  M = 7
%? aggregate(r(count, bag(N)), age(N, A), R)  ==>  A = 5, R = r(1,[bob]) ; A = 7, R = r(2,[ann,cy])

%? freeze(X, write(woken)), write(first), X = 1  ==>  "firstwoken", X = 1
%? freeze(X, X > 1), a(X)  ==>  X = 2 ; X = 3
%? freeze(X, X > 1), first(X)  ==>  X = 2
%? freeze(X, fail), ( X = 1 -> R = then ; R = else )  ==>  R = else
positive(1, N) :- N > 0, !.
positive(2, _).
%? freeze(X, true), positive(X, 5)  ==>  X = 1
%? freeze(X, a(Y)), positive(X, 5)  ==>  X = 1, Y = 1
%? freeze(X, write(a)), freeze(Y, write(b)), X = Y, Y = 1  ==>  "ab", X = 1, Y = 1
%? dif(X, Y), a(X), a(Y), X + Y =:= 4  ==>  X = 1, Y = 3 ; X = 3, Y = 1
%? dif(f(X, Y), f(Y, X)), X = Y  ==>  no
%? when(ground(X + Y), Z is X + Y), X = 1, Y = 2  ==>  X = 1, Y = 2, Z = 3
%? b_setval(v, 1), ( b_setval(v, 2), fail ; b_getval(v, V) )  ==>  V = 1

attr_unify_hook(Allowed, Value) :- memberchk(Value, Allowed).
%? put_attr(X, domain, [2, 3]), a(X)  ==>  X = 2 ; X = 3

digits([D|Ds]) --> digit(D), ( digits(Ds), ! ; { Ds = [] } ).
digit(D) --> [D], { D >= 0'0, D =< 0'9 }.
greeting --> "hi ", \+ "x", call(digits, _).
%? phrase(digits(_Ds), "42a", Rest), number_codes(N, _Ds)  ==>  Rest = [97], N = 42
%? phrase(greeting, "hi 7")  ==>  yes

% A program may define a library predicate for itself, and the library keeps its own.
append(_, _, mine).
%? append([a], [b], L), union([a], [b], U)  ==>  L = mine, U = [a,b]
