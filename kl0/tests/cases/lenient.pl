% What SWI-Prolog adds to the syntax.

:- thread_local seen/1.
:- set_prolog_flag(answer_write_options, [max_depth(0)]).

start() :- stop().
stop.
%? start, \+ seen(_)  ==>  yes

text(1_000_000, 'a
b', 'c\c
     d', x := y).
%? text(N, A, B, C)  ==>  N = 1000000, A = 'a\nb', B = cd, C = :=(x,y)

:- det(sign/2).
sign(X, S) :- X > 0, $, S = plus.
sign(_, other).
sure(G) :- $G.
%? sign(1, S)  ==>  S = plus
%? sure(member(X, [a]))  ==>  X = a
%? catch(sure(fail), error(determinism_error(_, _, How, _), _), true)  ==>  How = fail

open_ended(X, Rest) --> [X | Rest], [end].
%? phrase(open_ended(X, R), [a, b, end])  ==>  X = a, R = [b]
%? string_code(I, aba, 0'a)  ==>  I = 1 ; I = 3
