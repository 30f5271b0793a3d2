% Definitions, worlds and the database.
%
%   '$lm_definition'(Symbol, World, definition(Store, Paths, Options))
%   '$lm_masked'(Symbol)     some world has a definition of this system predicate
%   '$lm_macro'(Symbol, World)
%
% Store names a dynamic predicate with the clauses. Its arguments are six keys to index on, the last of which
% is the clause's name, then the argument list and the goals. Paths lead to the parts of an argument list that
% give the other keys. A definition that is dynamic or has indexing patterns runs from its store. Any other is
% compiled for each number of arguments that it is called with.

'$lm_start' :-
    '$lm_set'([universe, [':user', ':system']]), '$set_setting'('undefined-predicate-mode', ':signal'),
    '$set_setting'('circularity-mode', ':ignore'), '$set_setting'(defaults, []).

% A form at the top level of a file.
'$lm_load'(Form) :-
    (   '$lm_is_lisp_definition'(Form) -> '$lm_lisp'(Form, _)
    ;   nonvar(Form), Form = [Symbol | _], atom(Symbol), '$fact'('$lm_macro'(Symbol, World))
    ->  '$lm_query'(['with-world', World, Form])
    ;   '$lm_query'(Form)
    ).

'$lm_is_lisp_definition'(Form) :-
    nonvar(Form), Form = [Symbol | _], atom(Symbol),
    memberchk(Symbol, [defvar, defun, setq, defflavor, defmethod]),
    \+ '$fact'('$lm_definition'(Symbol, _, _)).

'$lm_set_defaults'(Forms) :- '$lm_options'(Forms, Options), '$set_setting'(defaults, Options).

% Options

'$lm_options'(Forms, Options) :-
    ( is_list(Forms) -> maplist('$lm_option', Forms, Options) ; '$lm_expected'('list of options', Forms) ).

'$lm_option'(Form, Name-Value) :-
    (   is_list(Form), Form = [Symbol | Args], '$lm_keyword'(Symbol, Name), '$lm_option'(Name, Args, Value)
    ->  true
    ;   '$lm_error'('wrong-type', 'there is no such option as ~s', [Form])
    ).

'$lm_option'(':world', [Symbol], World) :- '$lm_keyword'(Symbol, World).
'$lm_option'(':indexing-patterns', Patterns, Paths) :-
    (   maplist('$lm_path', Patterns, Paths), \+ Paths = [_, _, _, _, _, _ | _] -> true
    ;   '$lm_error'('wrong-type', 'expected at most five indexing patterns, each with a +name', [])
    ).
'$lm_option'(':multiple', Forms, Each) :- maplist('$lm_options_form', Forms, Each).
'$lm_option'(Name, [Symbol], Value) :-
    '$lm_choices'(Name, Choices), '$lm_keyword'(Symbol, Value), memberchk(Value, Choices).
'$lm_option'(Name, Args, Args) :-
    memberchk(Name, [':argument-list', ':documentation', ':compile-method', ':lisp-macro-name']).

% The first is the default.
'$lm_choices'(':type', [':static', ':dynamic']).
'$lm_choices'(':deterministic', [':sometimes', ':always']).
'$lm_choices'(':if-another-definition', [':ignore', ':try-after', ':try-before']).
'$lm_choices'(':if-old-definition', [':flush', ':keep']).
'$lm_choices'(':place-clauses', [':anywhere', ':before', ':after']).

'$lm_options_form'(Form, Options) :-
    nonvar(Form), Form = [Word | Forms], ( Word == ':options' ; Word == options ), !,
    '$lm_options'(Forms, Options).

'$lm_chosen'(Options, Name, Value) :-
    (   memberchk(Name-Found, Options) -> Value = Found
    ;   Name == ':world' -> Value = ':user'
    ;   '$lm_choices'(Name, [Value | _])
    ).

% A path has 0 for each step to a car, and 1 for each to a cdr.
'$lm_path'(Pattern, Path) :- nonvar(Pattern), Pattern = [_ | Args], once('$lm_path_in'(Args, Path)).

'$lm_path_in'(Part, []) :- atom(Part), Part \== (+), '$slice'(Part, 0, 1, +).
'$lm_path_in'(Part, [Step | Path]) :-
    nonvar(Part), Part = [Car | Cdr],
    ( Step = 0, '$lm_path_in'(Car, Path) ; Step = 1, '$lm_path_in'(Cdr, Path) ).

% Defining

'$lm_define'(Parts) :-
    (   is_list(Parts), Parts = [Symbol | Forms] -> '$lm_define'(Symbol, Forms)
    ;   '$lm_expected'(definition, ['define-predicate' | Parts])
    ).

'$lm_define'(Symbol, Forms) :-
    ( atom(Symbol), Symbol \== [] -> true ; '$lm_expected'(symbol, Symbol) ),
    ( Forms = [First | Clauses], '$lm_options_form'(First, Own) -> true ; Own = [], Clauses = Forms ),
    forall(( member(Clause, Clauses), '$lm_clause_parts'(Clause, _, Other, _, _), Other \== Symbol ),
        '$lm_error'('wrong-type', 'this clause is not for ~s: ~s', [Symbol, Clause])),
    '$setting'(defaults, Defaults),
    forall(( memberchk(':multiple'-Each, Own) -> member(Extra, Each) ; Extra = [] ),
        ( append([Extra, Own, Defaults], Options), '$lm_define'(Symbol, Options, Clauses) )).

'$lm_define'(Symbol, Given, Clauses) :-
    '$lm_chosen'(Given, ':world', World),
    (   memberchk(':if-old-definition'-':keep', Given), '$fact'('$lm_definition'(Symbol, World, Old))
    ->  Old = definition(_, _, Earlier), append(Given, Earlier, Options),
        findall(Clause, '$lm_clause_of'(Symbol, Old, Clause, clause), Kept)
    ;   Options = Given, Kept = []
    ),
    '$lm_new_definition'(Symbol, World, Options, Definition),
    forall(member(Clause, Kept), '$lm_add'(Definition, Clause, ':after')),
    ( Kept == [] -> Place = ':after' ; '$lm_chosen'(Options, ':place-clauses', Place) ),
    ( Place == ':after' -> InOrder = Clauses ; reverse(Clauses, InOrder) ),
    forall(member(Clause, InOrder), '$lm_add'(Definition, Clause, Place)).

'$lm_new_definition'(Symbol, World, Options, Definition) :-
    '$lm_remove_definition'(Symbol, World), '$fresh_number'(Number), '$join'(['$lm', Number], -, Store),
    ( memberchk(':indexing-patterns'-Paths, Options) -> true ; Paths = [] ),
    '$place'(Place), Definition = definition(Store, Paths, [place-Place | Options]),
    assertz('$lm_definition'(Symbol, World, Definition)),
    '$lm_stored_head'(Definition, _, _, _, Head), '$make_dynamic'(Head),
    ( memberchk(':lisp-macro-name'-_, Options) -> asserta('$lm_macro'(Symbol, World)) ; true ),
    '$lm_mask'(Symbol).

% A call that is running keeps the clauses that it began with.
'$lm_remove_definition'(Symbol, World) :-
    forall(retract('$lm_definition'(Symbol, World, Definition)), '$lm_clear'(Definition)),
    retractall('$lm_macro'(Symbol, World)), '$lm_relink'.

'$lm_clear'(Definition) :- '$lm_stored_head'(Definition, _, _, _, Head), retractall(Head).

% Code in which a system predicate has been expanded is made again once that is masked.
'$lm_mask'(Symbol) :-
    ( '$lm_is_open'(Symbol) -> assertz('$lm_masked'(Symbol)), '$lm_translate_again' ; true ).

'$lm_translate_again' :-
    retractall('$lm_code'(_, _, _)), '$lm_relink',
    forall(
        (   '$fact'('$lm_definition'(Symbol, _, Definition)), '$lm_runs_from_store'(Definition),
            '$lm_has_rule'(Definition)
        ),
        (   findall(Clause, '$lm_clause_of'(Symbol, Definition, Clause, retract), Clauses),
            forall(member(Clause, Clauses), '$lm_add'(Definition, Clause, ':after'))
        )).

'$lm_has_rule'(Definition) :- '$lm_stored_head'(Definition, _, _, [_ | _], Head), \+ \+ clause(Head, _).

'$lm_runs_from_store'(definition(_, Paths, Options)) :-
    ( Paths \== [] -> true ; '$lm_chosen'(Options, ':type', ':dynamic') ).

% Clauses

'$lm_clause_parts'(Clause, Name, Symbol, Args, Goals) :-
    (   nonvar(Clause), Clause = [First | Rest],
        ( atomic(First) -> Name = First, Unnamed = Rest ; Name = [], Unnamed = Clause ), nonvar(Unnamed),
        Unnamed = [Head | Goals], nonvar(Head), Head = [Symbol | Args], atom(Symbol)
    ->  true
    ;   '$lm_expected'(clause, Clause)
    ).

'$lm_stored_head'(definition(Store, Paths, _), Name, Args, Goals, Head) :-
    '$lm_keyed'(Store, Paths, Args, Head), Head =.. [_, _, _, _, _, _, Name, _, Goals].

'$lm_add'(Definition, Clause, Place) :- '$lm_add'(Definition, Clause, Place, _).

'$lm_add'(Definition, Clause, Place, Name) :-
    '$lm_clause_parts'(Clause, Own, _, Args, Goals), ( Own == [], nonvar(Name) -> true ; Name = Own ),
    ( Name == [] -> true ; '$lm_remove_named'(Definition, Name) ),
    ( '$lm_runs_from_store'(Definition) -> '$lm_all'(Goals, _, Code) ; Code = true ),
    '$lm_stored_head'(Definition, Name, Args, Goals, Head), '$lm_keeping_values'(Head, Code, Body),
    ( Place == ':after' -> assertz((Head :- Body)) ; asserta((Head :- Body)) ).

'$lm_remove_named'(Definition, Name) :- '$lm_stored_head'(Definition, Name, _, _, Head), retractall(Head).

% The database drops attributes, so a clause with arrays or lazy values starts by getting them back.
'$lm_keeping_values'(Head, Code, Body) :-
    (   '$watches_bindings', term_variables(Head, Variables), include('$lm_is_value', Variables, Values),
        Values \== []
    ->  '$lm_stored'(Variables, Stored), Body = ('$heap_element'(Stored, 0, Variables), Code)
    ;   Body = Code
    ).

% Access is clause or retract. The pattern has a name only if the clause is to have that one.
'$lm_clause_of'(Symbol, Definition, Clause, Access) :-
    (   var(Clause) -> true
    ;   Clause = [First | Rest], atomic(First) -> Name = First, Unnamed = Rest
    ;   Unnamed = Clause
    ),
    Unnamed = [[Symbol | Args] | Goals], '$lm_stored_head'(Definition, Name, Args, Goals, Head),
    ( Access == clause -> clause(Head, Body) ; retract((Head :- Body)) ),
    ( Body = ('$heap_element'(Stored, 0, Variables), _) -> '$heap_element'(Stored, 0, Variables) ; true ),
    ( nonvar(Clause) -> true ; Name \== [] -> Clause = [Name | Unnamed] ; Clause = Unnamed ).

'$lm_default_world'(World) :- '$setting'(defaults, Options), '$lm_chosen'(Options, ':world', World).

% The optional last argument of the database's predicates.
'$lm_world'([], World) :- '$lm_default_world'(World).
'$lm_world'([Symbol], World) :- '$lm_keyword'(Symbol, World).

'$lm_changeable'(Symbol, World, Definition) :-
    '$fact'('$lm_definition'(Symbol, World, Definition)), Definition = definition(_, _, Options),
    (   '$lm_chosen'(Options, ':type', ':dynamic') -> true
    ;   '$lm_error'('static-predicate', 'the clauses of ~s cannot be changed, since it is not :dynamic',
            [Symbol])
    ).

'$lm_assert'(Clause, Optional, Place) :- '$lm_assert'(Clause, Optional, Place, _, _).

'$lm_assert'(Clause, Optional, Place, Definition, Name) :-
    '$lm_world'(Optional, World), '$lm_clause_parts'(Clause, _, Symbol, _, _),
    (   '$lm_changeable'(Symbol, World, Definition) -> true
    ;   '$lm_new_definition'(Symbol, World, [':type'-':dynamic'], Definition)
    ),
    Definition = definition(_, _, Options),
    ( var(Place) -> '$lm_chosen'(Options, ':place-clauses', Place) ; true ),
    '$lm_add'(Definition, Clause, Place, Name).

% A number serves as the name of a clause that has none.
'$lm_assume'(Clause, Optional) :-
    '$lm_clause_parts'(Clause, Own, Symbol, _, _), '$lm_world'(Optional, World),
    ( Own == [] -> '$fresh_number'(Name) ; Name = Own ), '$lm_assert'(Clause, [World], _, _, Name),
    '$on_undo'('$lm_unassume'(Symbol, World, Name)).

'$lm_unassume'(Symbol, World, Name) :-
    '$fact'('$lm_definition'(Symbol, World, Definition)), '$lm_remove_named'(Definition, Name).

'$lm_retract'(Clause, Optional) :-
    '$lm_world'(Optional, World), '$lm_clause_parts'(Clause, _, Symbol, _, _),
    '$lm_changeable'(Symbol, World, Definition), '$lm_clause_of'(Symbol, Definition, Clause, retract).

'$lm_retract_all'(Symbol, Optional) :-
    '$lm_world'(Optional, World), '$lm_keyword'(Symbol, _),
    forall('$lm_changeable'(Symbol, World, Definition), '$lm_clear'(Definition)).

% Looking at definitions

'$lm_visible'(Symbol, World, Definition) :-
    '$setting'(universe, Worlds), member(World, Worlds), '$fact'('$lm_definition'(Symbol, World, Definition)).

'$lm_definition_in'(Symbol, Optional, Definition) :-
    (   Optional == [] -> once('$lm_visible'(Symbol, _, Definition))
    ;   '$lm_predicator'(Symbol, Optional, Definition)
    ).

'$lm_predicator'(Symbol, [], Definition) :-
    '$lm_visible'(Symbol, World, Definition), once('$lm_visible'(Symbol, First, _)), First == World.
'$lm_predicator'(Symbol, [Name], Definition) :-
    ( var(Name) -> World = Name ; '$lm_keyword'(Name, World) ),
    '$fact'('$lm_definition'(Symbol, World, Definition)).

'$lm_is_predicator'(Symbol, Optional) :-
    (   '$lm_predicator'(Symbol, Optional, _) *-> true
    ;   atom(Symbol), '$lm_is_system'(Symbol), ( Optional == [] -> true ; Optional = [':system'] )
    ).

'$lm_clause'(Clause, Optional) :-
    '$lm_clause_parts'(Clause, _, Symbol, _, _), '$lm_definition_in'(Symbol, Optional, Definition),
    '$lm_clause_of'(Symbol, Definition, Clause, clause).

% The clauses that indexing leaves for a goal.
'$lm_candidates'(Clauses, [Symbol | Args], Optional) :-
    '$lm_definition_in'(Symbol, Optional, Definition), '$lm_stored_head'(Definition, _, Args, _, Keyed),
    Keyed =.. [Store, A, B, C, D, E | _], Head =.. [Store, A, B, C, D, E, _, Own, Goals],
    findall([[Symbol | Own] | Goals], clause(Head, _), All), Clauses = All.

'$lm_definition_form'(['define-predicate', Symbol, [':options' | Forms] | Clauses], Symbol, Optional) :-
    '$lm_definition_in'(Symbol, Optional, Definition), Definition = definition(_, _, Options),
    findall([Name, Value], ( ( Name = ':world' ; '$lm_choices'(Name, _) ), memberchk(Name-Value, Options) ),
        Forms),
    findall(Clause, '$lm_clause_of'(Symbol, Definition, Clause, clause), Clauses).

'$lm_print_definition'(Symbol, Optional) :-
    '$lm_definition_form'([_, _, Options | Clauses], Symbol, Optional),
    '$lm_format'(t, '(define-predicate ~s', [Symbol]),
    ( Options = [_] -> Parts = Clauses ; Parts = [Options | Clauses] ),
    forall(member(Part, Parts), ( numbervars(Part, 0, _), '$lm_format'(t, '~%  ~s', [Part]) )), write(')\n').
