% The placements of N queens that have the first one in a given column.
placement(N, First, [First | Others]) :- numlist(1, N, All), select(First, All, Free), place(Free, [First], Others).

place([], _, []).
place(Free, Placed, [Q | Others]) :- select(Q, Free, Left), safe(Placed, Q, 1), place(Left, [Q | Placed], Others).

safe([], _, _).
safe([P | Placed], Q, Distance) :- abs(P - Q) =\= Distance, Next is Distance + 1, safe(Placed, Q, Next).
