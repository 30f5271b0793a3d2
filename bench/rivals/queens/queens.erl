% Counts all solutions of N queens, with a process for each place of the first.
-module(queens).
-export([main/1]).

-spec main([string()]) -> ok.
main([Text]) ->
    Size = list_to_integer(Text),
    Columns = lists:seq(1, Size),
    Self = self(),
    _ = [spawn(fun() -> Self ! place(Columns -- [Q], [Q]) end) || Q <- Columns],
    io:format("~b~n", [lists:sum([receive Count -> Count end || _ <- Columns])]).

-spec place([integer()], [integer()]) -> integer().
place([], _) -> 1;
place(Free, Placed) -> lists:sum([place(lists:delete(Q, Free), [Q | Placed]) || Q <- Free, is_safe(Placed, Q, 1)]).

-spec is_safe([integer()], integer(), integer()) -> boolean().
is_safe([], _, _) -> true;
is_safe([P | Ps], Q, D) -> P + D =/= Q andalso P - D =/= Q andalso is_safe(Ps, Q, D + 1).
