% Loading a file, and importing from its module.

% A list of codes or characters is the name of one file.
'$load'(Files, Load, Imports) :-
    (   var(Files) -> '$error'(instantiation_error, consult/1)
    ;   Files = library(Name) -> '$use_library'(Name)
    ;   is_list(Files), member(File, Files), \+ integer(File), \+ ( atom(File), atom_length(File, 1) )
    ->  forall(member(Each, Files), '$load'(Each, Load, Imports))
    ;   call(Load, Files), ( '$file_module'(Files, Module) -> '$import_from'(Module, Imports) ; true )
    ).

% What these have is always there.
'$use_library'(Name) :-
    (   memberchk(Name,
            [aggregate, apply, apply_macros, arithmetic, assoc, between, ctypes, date, dcg/basics,
                dcg/high_order, dcgs, debug, dicts, dif, edinburgh, error, format, freeze, gensym, heaps,
                listing, lists, main, occurs, option, ordsets, pairs, pio, plunit, pure_input, random,
                rbtrees, readutil, solution_sequences, statistics, tabling, terms, when, writef, yall,
                'dcg/basics', 'dcg/high_order'])
    ->  true
    ;   format(string(Text), 'pim has no library(~q), so its predicates may be unknown', [Name]),
        '$warn'(Text)
    ).

'$import_all'(Module) :- '$import_from'(Module, except([])).

'$import_from'(Module, Imports) :-
    '$loading_module'(Importer),
    forall(( Importer \== Module, '$imported'(Module, Imports, Indicator, Name) ),
        (   '$indicated'(Indicator, Source, use_module/2), Source =.. [Own | Args],
            ( var(Name) -> Name = Own ; true ), Head =.. [Name | Args],
            '$import'(Importer : Head, Module : Source)
        )).

% The name is bound if the import is to have another.
'$imported'(Module, Imports, Indicator, Name) :-
    (   Imports = except(Others)
    ->  '$fact'('$exports'(Module, Exports)), member(Indicator, Exports), \+ memberchk(Indicator, Others),
        ignore(memberchk(as(Indicator, Name), Others))
    ;   member(Import, Imports), ( Import = as(Indicator, Name) -> true ; Indicator = Import )
    ),
    ( Indicator = Own / Arity ; Indicator = Own // Arity ), atom(Own), integer(Arity).
