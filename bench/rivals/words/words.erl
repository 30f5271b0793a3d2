% Counts the words of N documents, each into a map by a process of its own, and merges the counts.
-module(words).
-export([main/1]).

-spec main([string()]) -> ok.
main([Text]) ->
    Size = list_to_integer(Text),
    Self = self(),
    Workers = [spawn(fun() -> Self ! tally(2000, Seed, #{}) end) || Seed <- lists:seq(0, Size - 1)],
    Merge = fun(_, Sum) -> receive Counts -> maps:merge_with(fun(_, A, B) -> A + B end, Sum, Counts) end end,
    Total = lists:sort(maps:to_list(lists:foldl(Merge, #{}, Workers))),
    io:format("~b~n", [lists:foldl(fun({_, N}, Digest) -> (Digest * 31 + N) rem 1000003 end, 0, Total)]).

-spec tally(integer(), integer(), #{binary() => integer()}) -> #{binary() => integer()}.
tally(0, _, Counts) ->
    Counts;
tally(Left, Seed, Counts) ->
    S = (Seed * 75 + 74) rem 65537,
    Word = <<($a + S rem 13), ($a + S div 13 rem 11), ($a + S div 143 rem 7)>>,
    tally(Left - 1, S, maps:update_with(Word, fun(N) -> N + 1 end, 1, Counts)).
