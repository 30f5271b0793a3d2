% Tabling. src/machine/tables.rs has the tables and describes the method.

:- meta_predicate '$table'(:).

abolish_all_tables :- '$clear_tables'.

'$table'(Qualified) :-
    '$split_module'(Qualified, Module, Spec),
    (   nonvar(Spec), ( Spec = (First, Rest) ; Spec = [First | Rest] )
    ->  '$table'(Module : First), '$table'(Module : Rest)
    ;   Spec == [] -> true
    ;   nonvar(Spec), Spec = as(Inner, Options)
    ->  '$table'(Module : Inner), format(string(Text), 'the table option ~q has no effect', [Options]),
        '$warn'(Text)
    ;   callable(Spec), Spec \= _ / _, Spec \= _ // _
    ->  Spec =.. [_ | Given], maplist('$table_mode'(Module), Given, Modes),
        ( maplist(==(index), Modes) -> Declaration = plain ; Declaration = Modes ),
        '$declare_tabled'(Module : Spec, Declaration)
    ;   '$indicated'(Module : Spec, Head, (table)/1), '$declare_tabled'(Head, plain)
    ).

% An argument is an index, or has a goal that joins its old value and a new one.
'$table_mode'(Module, Given, Mode) :-
    (   ( var(Given) ; Given == index ; Given == (+) ) -> Mode = index
    ;   memberchk(Given, [first, -]) -> Mode = join('$table_first')
    ;   memberchk(Given-Join, [last-'$table_last', min-'$table_min', max-'$table_max']) -> Mode = join(Join)
    ;   Given = lattice(Spec), ( Spec = Name / 3 -> true ; Name = Spec ) -> Mode = join(Module : Name)
    ;   '$error'(domain_error(table_mode, Given), (table)/1)
    ).

'$table_first'(Old, _, Old).
'$table_last'(_, New, New).
'$table_min'(Old, New, Min) :- ( New @< Old -> Min = New ; Min = Old ).
'$table_max'(Old, New, Max) :- ( New @> Old -> Max = New ; Max = Old ).

'$tabled'(plain, Goal) :-
    term_variables(Goal, Variables), Answer =.. [answer | Variables], '$table_for'(Goal, Table),
    '$fill_table'(Table, Goal, '$add_answer'(Table, Answer)), '$table_answer'(Table, 0, Answer).
'$tabled'([Mode | Modes], Goal) :-
    Goal =.. [Name | Args], '$table_parts'([Mode | Modes], Args, Open, Joins, Wanted, Values),
    General =.. [Name | Open], term_variables(Values-General, All), append(Values, Key, All),
    '$table_for'(General, Table), '$fill_table'(Table, General, '$join_answer'(Table, Key, Joins, Values)),
    '$table_answer'(Table, 0, Key-Wanted).

'$table_parts'([], [], [], [], [], []).
'$table_parts'([index | Modes], [Arg | Args], [Arg | Open], Joins, Wanted, Values) :-
    '$table_parts'(Modes, Args, Open, Joins, Wanted, Values).
'$table_parts'([join(Join) | Modes], [Arg | Args], [Value | Open], [Join | Joins], [Arg | Wanted],
        [Value | Values]) :-
    '$table_parts'(Modes, Args, Open, Joins, Wanted, Values).

'$add_answer'(Table, Answer) :- '$is_new_result'(Table, Answer), '$store_answer'(Table, Answer).

% A value is joined only once, or two that tie could replace each other for ever.
'$join_answer'(Table, Key, Joins, New) :-
    '$is_new_result'(Table, Key-New),
    (   '$answer_under'(Table, Key, Key-Old)
    ->  once(maplist(call, Joins, Old, New, Best)), Best \=@= Old, '$replace_answer'(Table, Key, Key-Best)
    ;   '$replace_answer'(Table, Key, Key-New)
    ).

'$fill_table'(Table, Goal, Store) :-
    '$start_table'(Table, IsDue),
    (   IsDue == false -> true
    ;   '$derive'(Goal, Store)
    ;   '$feed_consumers'
    ;   '$needs_another_round' -> '$fill_table'(Table, Goal, Store)
    ;   true
    ).

'$derive'(Goal, Store) :- '$mark_base', call(Goal), call(Store), fail.

'$feed_consumers' :- '$has_table_work', ( '$feed_consumer' ; '$feed_consumers' ).

'$table_answer'(Table, From, Answer) :-
    (   '$next_answer'(Table, From, Found, Next)
    ->  ( Next == [] -> Answer = Found ; ( Answer = Found ; '$table_answer'(Table, Next, Answer) ) )
    ;   '$await_answers'(Table, Answer)
    ).
