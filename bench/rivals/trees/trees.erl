% Builds and walks N short-lived trees beside a long-lived one, with a process for each.
-module(trees).
-export([main/1]).

-spec main([string()]) -> ok.
main([Text]) ->
    Size = list_to_integer(Text),
    Old = grow(20),
    Self = self(),
    Workers = [spawn(fun() -> Self ! leaves(grow(14)) end) || _ <- lists:seq(1, Size)],
    Sum = lists:sum([receive Count -> Count end || _ <- Workers]),
    io:format("~b~n", [Sum + leaves(Old)]).

-type tree() :: leaf | {tree(), tree()}.

-spec grow(integer()) -> tree().
grow(0) -> leaf;
grow(Depth) -> {grow(Depth - 1), grow(Depth - 1)}.

-spec leaves(tree()) -> integer().
leaves(leaf) -> 1;
leaves({Left, Right}) -> leaves(Left) + leaves(Right).
