% Finding what a call means in the current universe, and the settings that it depends on.
%
%   '$lm_code'(Store, Shape, Name)   the predicate that has been compiled for a definition
%
% A shape is a number of arguments, or `list` for a call that passes them whole.

% The engine calls this for a procedure that has no link in the current universe.
'$lm_link'(Selector) :-
    functor(Selector, Marked, Arity),
    (   atom_concat('$lm ', Symbol, Marked) -> Shape = Arity
    ;   atom_concat('$lm* ', Symbol, Marked), Shape = list
    ),
    '$setting'(universe, Worlds), '$lm_chain'(Worlds, Symbol, Chain),
    (   Chain \== []
    ->  '$lm_entry'(Symbol, Shape, Chain, Name), '$lm_set_link'(Selector, Name), call(Selector)
    ;   '$lm_undefined'(Symbol)
    ).

'$lm_undefined'(Symbol) :-
    '$setting'('undefined-predicate-mode', ':signal'),
    (   '$fact'('$lm_definition'(Symbol, World, _))
    ->  '$lm_error'('undefined-predicate',
            'the predicate ~s is defined in the world ~s, which is not in the universe', [Symbol, World])
    ;   '$lm_error'('undefined-predicate', 'the predicate ~s is not defined', [Symbol])
    ).

% The definitions that a call tries, in order.
'$lm_chain'([], Symbol, Chain) :- ( '$lm_is_system'(Symbol) -> Chain = [system] ; Chain = [] ).
'$lm_chain'([World | Worlds], Symbol, Chain) :-
    '$lm_untraced_chain'(World, Worlds, Symbol, Own),
    (   Own \== [], '$fact'('$lm_traced'(Symbol, World, Trace)), \+ '$lm_is_stepping'
    ->  Chain = [traced(Trace, Own)]
    ;   Chain = Own
    ).

'$lm_untraced_chain'(World, Worlds, Symbol, Chain) :-
    (   '$fact'('$lm_definition'(Symbol, World, Definition))
    ->  Definition = definition(_, _, Options), '$lm_chosen'(Options, ':if-another-definition', Use),
        (   Use == ':ignore' -> Chain = [Definition]
        ;   '$lm_chain'(Worlds, Symbol, Others),
            ( Use == ':try-after' -> Chain = [Definition | Others] ; append(Others, [Definition], Chain) )
        )
    ;   World == ':system', '$lm_is_system'(Symbol) -> Chain = [system]
    ;   '$lm_chain'(Worlds, Symbol, Chain)
    ).

'$lm_entry'(Symbol, Shape, Chain, Name) :-
    '$lm_parameters'(Shape, Args, Parameters),
    maplist('$lm_use'(Symbol, Shape, Args, Parameters), Chain, Goals),
    (   '$lm_is_stepping' -> Bodies = ['$lm_ports'(all, [Symbol | Args], (member(Goal, Goals), call(Goal)))]
    ;   Bodies = Goals
    ),
    (   Bodies = [Only], Only =.. [Direct | Same], Same == Parameters -> Name = Direct
    ;   maplist('$lm_store_of', Chain, Stores), ( Bodies == Goals -> Kind = plain ; Kind = watched ),
        '$join'(['$lm-entry', Kind, Shape, Symbol | Stores], ' ', Name), Head =.. [Name | Parameters],
        (   '$kind'(Head, _) -> true
        ;   findall((Head :- Body), member(Body, Bodies), Clauses), '$define'(Head, Clauses)
        )
    ).

% Code is named after what it is made from, so that another universe or another search makes no new name.
'$lm_store_of'(system, system).
'$lm_store_of'(definition(Store, _, _), Store).
'$lm_store_of'(traced(trace(Number, _), Chain), Name) :-
    maplist('$lm_store_of', Chain, Stores), '$join'([Number | Stores], +, Name).

'$lm_parameters'(list, Args, [Args]) :- !.
'$lm_parameters'(Arity, Args, Args) :- length(Args, Arity).

'$lm_use'(Symbol, _, Args, _, system, '$lm_system'(Symbol, Args)) :- !.
'$lm_use'(Symbol, Shape, Args, Parameters, traced(trace(_, Options), Chain), Traced) :- !,
    maplist('$lm_use'(Symbol, Shape, Args, Parameters), Chain, Goals),
    Traced = '$lm_traced_call'(Options, [Symbol | Args], (member(Goal, Goals), call(Goal))).
'$lm_use'(_, Shape, Args, Parameters, Definition, Goal) :-
    Definition = definition(Store, Paths, Options),
    (   '$lm_runs_from_store'(Definition) -> Call = ('$lm_keyed'(Store, Paths, Args, Head), call(Head))
    ;   '$lm_compiled'(Definition, Shape, Name), Call =.. [Name | Parameters]
    ),
    (   '$lm_chosen'(Options, ':deterministic', ':always') -> Goal = ('$level'(Level), Call, '$cut'(Level))
    ;   Goal = Call
    ).

'$lm_compiled'(definition(Store, _, _), Shape, Name) :-
    '$fact'('$lm_code'(Store, Shape, Found)), !, Name = Found.
'$lm_compiled'(Definition, Shape, Name) :-
    Definition = definition(Store, _, [place-Place | _]), '$join'([Store, Shape], /, Name),
    '$lm_parameters'(Shape, Args, Parameters), Head =.. [Name | Parameters],
    '$lm_stored_head'(Definition, _, Args, Goals, Stored),
    findall(Place-(Head :- First, Body), ( clause(Stored, First), '$lm_all'(Goals, _, Body) ), Clauses),
    '$define'(Head, Clauses), assertz('$lm_code'(Store, Shape, Name)).

% (call Goal World)
'$lm_call_in'(Goal, Name) :-
    '$lm_keyword'(Name, World),
    ( nonvar(Goal), Goal = [Symbol | Args], atom(Symbol) -> true ; '$lm_expected'(goal, Goal) ),
    '$lm_expect_arguments'(Args, Goal), '$lm_chain'([World], Symbol, Chain),
    (   Chain == [] -> '$lm_undefined'(Symbol)
    ;   member(Definition, Chain), '$lm_use'(Symbol, list, Args, [Args], Definition, Call), call(Call)
    ).

% Settings

'$lm_in_front'(Name, [World | Others]) :- '$lm_keyword'(Name, World), '$lm_without'(World, Others).

'$lm_without'(Name, Others) :-
    '$lm_keyword'(Name, World), '$setting'(universe, Worlds), delete(Worlds, World, Others).

'$lm_mode'('undefined-predicate-mode', [':signal', ':fail']).
'$lm_mode'('circularity-mode', [':ignore', ':prevent', ':handle']).
'$lm_mode'('step-mode', [':off', ':on']).

% What to set to have things as they are now, or `fact` if the setting is one.
'$lm_present'(Setting, Present) :-
    (   \+ ( is_list(Setting), Setting = [Name | _], atom(Name) ) -> '$lm_expected'(setting, Setting)
    ;   Setting = ['lisp-value', _, Symbol]
    ->  (   '$lisp_global'(Symbol, Value) -> Present = ['lisp-value', Value, Symbol]
        ;   Present = [unbound, Symbol]
        )
    ;   Setting = [Name, _], ( Name == universe ; '$lm_mode'(Name, _) )
    ->  ( '$setting'(Name, Value) -> true ; Value = ':off' ), Present = [Name, Value]
    ;   Setting = [unbound, Symbol] -> '$lm_present'(['lisp-value', _, Symbol], Present)
    ;   Present = fact
    ).

'$lm_set'(['lisp-value', Value, Symbol]) :- !, '$lisp_set_global'(Symbol, Value).
'$lm_set'([unbound, Symbol]) :- !, '$lisp_unbind'(Symbol).
'$lm_set'([universe, Names]) :- !,
    ( is_list(Names) -> maplist('$lm_keyword', Names, Worlds) ; '$lm_expected'('list of worlds', Names) ),
    '$set_setting'(universe, Worlds), '$lm_choose_links'.
'$lm_set'([Name, Symbol]) :-
    '$lm_mode'(Name, Choices), '$lm_keyword'(Symbol, Mode),
    (   memberchk(Mode, Choices) -> '$set_setting'(Name, Mode)
    ;   '$lm_error'('wrong-type', '~s must be one of ~s', [Name, Choices])
    ),
    (   Name == 'circularity-mode'
    ->  ( Mode == ':prevent' -> Checks = true ; Checks = false ), set_prolog_flag(occurs_check, Checks)
    ;   '$lm_choose_links'
    ).

'$lm_choose_links' :-
    '$setting'(universe, Worlds),
    ( '$lm_is_stepping' -> Words = [step | Worlds] ; Words = Worlds ),
    '$lm_use_links'(Words).

'$lm_make_true'(Setting) :-
    ( '$lm_present'(Setting, fact) -> '$lm_add_fact'(Setting, _) ; '$lm_set'(Setting) ).

% Old is what '$lm_let_back' needs to end the setting.
'$lm_let'(Setting, Old) :-
    '$lm_present'(Setting, Present),
    (   Present == fact
    ->  '$fresh_number'(Name), '$lm_add_fact'(Setting, Name), '$on_undo'('$lm_remove_fact'(Setting, Name)),
        Old = fact(Setting, Name)
    ;   '$lm_set'(Setting), '$restore_on_undo'('$lm_set'(Present)), Old = Present
    ).

'$lm_let_back'(fact(Fact, Name)) :- !, '$lm_remove_fact'(Fact, Name), '$on_undo'('$lm_add_fact'(Fact, Name)).
'$lm_let_back'(Setting) :- '$lm_let'(Setting, _).

'$lm_add_fact'(Fact, Name) :- '$lm_home'(Fact, World), '$lm_assert'([Fact], [World], ':before', _, Name).

'$lm_remove_fact'([Symbol | Args], Name) :-
    '$lm_home'([Symbol | Args], World), '$lm_unassume'(Symbol, World, Name).

'$lm_home'([Symbol | _], World) :-
    ( '$lm_visible'(Symbol, Found, _) -> World = Found ; '$lm_default_world'(World) ).

'$lm_is_stepping' :- '$setting'('step-mode', ':on').
