% The placements of N queens that have the first two in given columns.
placement(N, First, Second, [First, Second | Others]) :-
    numlist(1, N, All), select(First, All, Rest), select(Second, Rest, Free), safe([First], Second, 1),
    place(Free, [Second, First], Others).

place([], _, []).
place(Free, Placed, [Q | Others]) :- select(Q, Free, Left), safe(Placed, Q, 1), place(Left, [Q | Placed], Others).

safe([], _, _).
safe([P | Placed], Q, Distance) :- abs(P - Q) =\= Distance, Next is Distance + 1, safe(Placed, Q, Next).
