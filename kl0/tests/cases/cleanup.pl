% When the cleanup of setup_call_cleanup/3 runs.

each(X) :- setup_call_cleanup(write(s), member(X, [1, 2]), write(c(X))).
first(X, Y) :- each(X), Y is X + 1, !, write(after).
condition :- ( each(_) -> write(then) ; write(else) ).
nested :- call_cleanup(each(_), write(outer)), !.
collecting :- call_cleanup(member(_, [1, 2]), (numlist(1, 200000, L), garbage_collect, last(L, N), write(N))).

%? each(X)  ==>  "s", X = 1 ; "c(2)", X = 2
%? first(X, Y)  ==>  "sc(1)after", X = 1, Y = 2
%? condition  ==>  "sc(1)then"
%? nested  ==>  "sc(1)outer"
%? once(each(_)), \+ \+ each(_)  ==>  "sc(1)sc(1)"
%? call_cleanup(fail, write(c))  ==>  "c", no
%? call_cleanup(true, X = bound)  ==>  X = bound
%? call_cleanup(true, fail)  ==>  yes
%? catch(call_cleanup(throw(inside), write(c)), Ball, true)  ==>  "c", Ball = inside
%? catch((each(_), throw(later)), Ball, write(caught))  ==>  "sc(1)caught", Ball = later
%? catch((call_cleanup(member(_, [1, 2]), throw(own)), !), Ball, true)  ==>  Ball = own
%? X = f(Y), collecting, !, Y = 1  ==>  "200000", X = f(1), Y = 1
%? setup_call_cleanup(fail, true, write(c))  ==>  no
