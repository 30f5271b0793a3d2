% Tracing, stepping and timing. A traced predicate is masked by a world that reports its ports.
%
%   '$lm_traced'(Symbol, World, trace(Number, Options))

% The arguments are symbols, lists of them, and options, which are or start with a keyword.
'$lm_trace'(Args) :-
    partition('$lm_is_trace_option', Args, Options, Named), flatten(Named, Symbols),
    forall(( member(Option, Options), Option \== ':step', \+ '$lm_trace_option'(Option) ),
        '$lm_error'('wrong-type', 'trace has no option ~s', [Option])),
    ( memberchk([':world', Name], Options) -> '$lm_keyword'(Name, World) ; World = ':traced-predicates' ),
    forall(member(Symbol, Symbols),
        (   '$lm_keyword'(Symbol, _), '$lm_untrace'(Symbol), '$fresh_number'(Number),
            assertz('$lm_traced'(Symbol, World, trace(Number, Options))), '$lm_mask'(Symbol)
        )),
    ( Symbols == [] -> true ; '$lm_in_front'(World, Worlds), '$lm_set'([universe, Worlds]) ).

'$lm_is_trace_option'(Arg) :-
    Arg == ':step' ; nonvar(Arg), Arg = [Word | _], atom(Word), '$slice'(Word, 0, 1, :).

'$lm_trace_option'([Name | Values]) :-
    is_list(Values),
    memberchk(Name-Values, [':print-if'-_, ':when'-_, ':before'-[_], ':after'-[_], ':world'-[_]]).

% The default world leaves the universe with its last predicate.
'$lm_untrace'(Symbol) :-
    retractall('$lm_traced'(Symbol, _, _)), '$lm_relink',
    (   '$fact'('$lm_traced'(_, ':traced-predicates', _)) -> true
    ;   '$lm_without'(':traced-predicates', Worlds), '$lm_set'([universe, Worlds])
    ).


'$lm_traced_call'(Options, Goal, Call) :-
    (   memberchk([':when' | Patterns], Options), \+ memberchk(Goal, Patterns) -> call(Call)
    ;   ( memberchk([':print-if' | Ports], Options) -> true ; Ports = all ),
        ( memberchk(':step', Options) -> Inner = '$lm_stepping'(Call) ; Inner = Call ),
        '$lm_ports'(Ports, Goal,
            ('$lm_trace_hook'(':before', Options, Goal), Inner, '$lm_trace_hook'(':after', Options, Goal)))
    ).

'$lm_stepping'(Call) :- '$lm_let'(['step-mode', ':on'], Old), call(Call), '$lm_let_back'(Old).

'$lm_trace_hook'(Name, Options, Goal) :-
    ( memberchk([Name, Predicate], Options) -> '$lm_apply'(Predicate, [Goal]) ; true ).

% Ports is `all` or a list of keywords.
'$lm_ports'(Ports, Goal, Call) :-
    ( '$setting'(depth, Depth) -> true ; Depth = 0 ), Inner is Depth + 1,
    ( '$lm_port'(Ports, Depth, trying, Goal), '$lm_pause' ; '$lm_port'(Ports, Depth, failing, Goal), fail ),
    '$lm_let_depth'(Depth, Inner), call(Call), '$lm_let_depth'(Inner, Depth),
    ( '$lm_port'(Ports, Depth, succeeding, Goal) ; '$lm_port'(Ports, Depth, 're-trying', Goal), fail ).

'$lm_let_depth'(Old, New) :- '$set_setting'(depth, New), '$restore_on_undo'('$set_setting'(depth, Old)).

'$lm_port'(Ports, Depth, Port, Goal) :-
    (   ( Ports == all ; '$lm_keyword'(Port, Keyword), memberchk(Keyword, Ports) )
    ->  Indent is 2 * min(Depth, 30), format('~N'), tab(Indent), '$lm_format'(t, '~a ~s~%', [Port, Goal])
    ;   true
    ).

'$lm_pause' :-
    (   '$lm_is_stepping', '$ask'('Enter steps, c continues: ', Key),
        memberchk(Key, [c, end_of_file])
    ->  '$lm_set'(['step-mode', ':off'])
    ;   true
    ).

'$lm_time'([Milliseconds, 0], Goal) :-
    Start is cputime, '$lm_call'(Goal), Milliseconds is round((cputime - Start) * 1000).

'$lm_time_and_print'(Goal, Label) :-
    '$lm_time'([Milliseconds, _], Goal), format('~N'),
    '$lm_format'(t, '~a took ~d ms~%', [Label, Milliseconds]).
