% Transparent predicates, and the expansion of goals.

:- dynamic a:item/1, b:item/1, tools:item/1.
:- module_transparent tools:items/1, tools:where/1, tools:outer/1, tools:first/1.

a:item(1).
a:item(2).
b:item(3).
tools:item(own).

tools:(items(L) :- findall(X, item(X), L)).
tools:(where(M) :- context_module(M)).
tools:(outer(M - X) :- where(M), item(X)).
tools:(first(X) :- G = item(X), G, !).
tools:first(none).
tools:(opaque(M) :- where(M)).
%? a:items(A), b:items(B), tools:items(T)  ==>  A = [1,2], B = [3], T = [own]
%? a:outer(X), where(Y), a:opaque(Z)  ==>  X = a-own, Y = user, Z = tools
%? a:first(X)  ==>  X = 1
%? @(tools:items(L), b)  ==>  L = [3]

goal_expansion(old(X), new(X)).
goal_expansion(new(X), (log(X), new(X))).
%? expand_goal((a, findall(X, \+ old(X), _), X), G)  ==>  G = (a,findall(X,\+ (log(X),new(X)),_),X)
%? expand_goal(f(old(1)), G)  ==>  G = f(old(1))

% A predicate that is declared needs no clause.
:- multifile hook/1.
:- discontiguous scattered/0.
%? hook(_) ; scattered  ==>  no
