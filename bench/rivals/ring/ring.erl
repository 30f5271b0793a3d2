% A token makes N hops round 503 processes.
-module(ring).
-export([main/1]).

-spec main([string()]) -> ok.
main([Text]) ->
    Size = list_to_integer(Text),
    Self = self(),
    Link = fun(Id, Next) -> spawn(fun() -> hop(Id, Next, Self) end) end,
    Last = spawn(fun() -> receive Next -> hop(503, Next, Self) end end),
    First = lists:foldr(Link, Last, lists:seq(1, 502)),
    Last ! First,
    First ! Size,
    receive Winner -> io:format("~b~n", [Winner]) end.

-spec hop(integer(), pid(), pid()) -> integer().
hop(Id, Next, Main) ->
    receive
        0 ->
            Main ! Id;
        Token ->
            Next ! Token - 1,
            hop(Id, Next, Main)
    end.
