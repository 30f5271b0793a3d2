% The system's predicates: each one's symbol, its argument list, and the goal that it stands for.

'$lm_builtin'(true, [], true).
'$lm_builtin'(false, [], fail).
'$lm_builtin'(fail, [], fail).
'$lm_builtin'(call, [Goal], '$lm_call'(Goal)).
'$lm_builtin'(call, [Goal, World], '$lm_call_in'(Goal, World)).
'$lm_builtin'(repeat, [], repeat).
'$lm_builtin'(repeat, [Count], between(1, Count, _)).
'$lm_builtin'(map, [Predicate | Lists], '$lm_map'(Predicate, Lists)).
'$lm_builtin'(error, [Name | Args], '$lm_signal'(Name, Args)).
'$lm_builtin'(freeze, [Goal], '$lm_freeze'(Goal, 0)).
'$lm_builtin'(freeze, [Goal, Most], '$lm_freeze'(Goal, Most)).
'$lm_builtin'(not, Goals, '$lm_freeze'(['cannot-prove' | Goals], 0)).
'$lm_builtin'(≠, [X, Y], '$lm_differ'(X, Y)).
'$lm_builtin'(<>, [X, Y], '$lm_differ'(X, Y)).
'$lm_builtin'('lazy-bag-of', [Bag, Term | Goals], '$lm_delayed_bag'(lazy, Bag, Term, Goals)).
'$lm_builtin'('lazy-set-of', [Set, Term | Goals], '$lm_delayed_set'(lazy, Set, Term, Goals)).
'$lm_builtin'('eager-bag-of', [Bag, Term | Goals], '$lm_delayed_bag'(eager, Bag, Term, Goals)).
'$lm_builtin'('eager-set-of', [Set, Term | Goals], '$lm_delayed_set'(eager, Set, Term, Goals)).

'$lm_builtin'('define-predicate', Parts, '$lm_define'(Parts)).
'$lm_builtin'(assert, [Clause | World], '$lm_assert'(Clause, World, _)).
'$lm_builtin'(asserta, [Clause | World], '$lm_assert'(Clause, World, ':before')).
'$lm_builtin'(assertz, [Clause | World], '$lm_assert'(Clause, World, ':after')).
'$lm_builtin'(assume, [Clause | World], '$lm_assume'(Clause, World)).
'$lm_builtin'(retract, [Clause | World], '$lm_retract'(Clause, World)).
'$lm_builtin'('retract-all', [Symbol | World], '$lm_retract_all'(Symbol, World)).
'$lm_builtin'('remove-definition', [Symbol | Name],
    ('$lm_world'(Name, World), '$lm_keyword'(Symbol, _), '$lm_remove_definition'(Symbol, World))).
'$lm_builtin'(clause, [Clause | World], '$lm_clause'(Clause, World)).
'$lm_builtin'(clauses, [Clauses, Goal | World], '$lm_candidates'(Clauses, Goal, World)).
'$lm_builtin'(predicator, [Symbol | World], '$lm_is_predicator'(Symbol, World)).
'$lm_builtin'(definition, [Form, Symbol | World], '$lm_definition_form'(Form, Symbol, World)).
'$lm_builtin'('print-definition', [Symbol | World], '$lm_print_definition'(Symbol, World)).
'$lm_builtin'(universe, [Worlds], '$setting'(universe, Worlds)).
'$lm_builtin'('add-world', [World], ('$lm_in_front'(World, Worlds), '$lm_set'([universe, Worlds]))).
'$lm_builtin'('remove-world', [World], ('$lm_without'(World, Worlds), '$lm_set'([universe, Worlds]))).
'$lm_builtin'('make-true', [Setting], '$lm_make_true'(Setting)).
'$lm_builtin'(let, [Setting], '$lm_let'(Setting, _)).
'$lm_builtin'('undefined-predicate-mode', [Mode], '$setting'('undefined-predicate-mode', Mode)).
'$lm_builtin'('circularity-mode', [Mode], '$setting'('circularity-mode', Mode)).

'$lm_builtin'(=, [X, Y], X = Y).
'$lm_builtin'('not-=', [X, Y], \+ X = Y).
'$lm_builtin'(same, Terms, maplist(=(_), Terms)).
'$lm_builtin'(identical, [X, Y], '$lm_identical'(X, Y)).
'$lm_builtin'('not-identical', [X, Y], \+ '$lm_identical'(X, Y)).
'$lm_builtin'(variable, [X], once((var(X), \+ '$attributes'(X, ['$value'-_])))).
'$lm_builtin'('not-variable', [X], once((nonvar(X) ; '$attributes'(X, ['$value'-_])))).
'$lm_builtin'(atomic, [X], ( nonvar(X) -> X \= [_ | _] ; '$lm_is_atomic_value'(X) )).
'$lm_builtin'(symbol, [X], ( nonvar(X) -> atom(X) ; '$lm_force'(X), atom(X) )).
'$lm_builtin'(number, [X], number(X)).
'$lm_builtin'(ground, [X], '$lm_variables'(X, [])).
'$lm_builtin'(finite, [X], acyclic_term(X)).
'$lm_builtin'(infinite, [X], \+ acyclic_term(X)).
'$lm_builtin'(variables, [Variables, X], ('$lm_variables'(X, Found), Variables = Found)).
'$lm_builtin'(compare, [Order, X, Y], '$lm_order'(Order, X, Y)).
'$lm_builtin'('standard-order', [X, Y], '$lm_order'(<, X, Y)).
'$lm_builtin'('lisp-type', [Type, X], '$lm_type'(X, Type)).
'$lm_builtin'(exploden, [Codes, X], '$lm_exploden'(Codes, X)).
'$lm_builtin'('generate-symbol', [Symbol | Words], '$lm_new_symbol'(Words, Symbol)).
'$lm_builtin'('generate-name', [Symbol | Words], '$lm_new_symbol'(Words, Symbol)).

'$lm_builtin'(append, [All | Parts], '$lm_append'(Parts, All)).
'$lm_builtin'(reverse, [Reversed, List], '$lm_reverse'(Reversed, List)).
'$lm_builtin'(reverse, [Reversed, List, Back], '$reverse'(List, Back, Reversed)).
'$lm_builtin'(length, [Length, List], '$lm_length'(Length, List, [])).
'$lm_builtin'(length, [Length, List, Rest], '$lm_length'(Length, List, Rest)).
'$lm_builtin'(nth, [X, Index, List], nth0(Index, List, X)).
'$lm_builtin'(member, [X, List], member(X, List)).
'$lm_builtin'(delete, [Rest, X, List], select(X, List, Rest)).
'$lm_builtin'(remove, [Rest, X, List], ('$lm_expect_list'(List), delete(List, X, Left), Rest = Left)).
'$lm_builtin'(union, [Union | Lists], '$lm_union'(Lists, Union)).
'$lm_builtin'(intersection, [Common | Lists], '$lm_intersection'(Lists, Common)).
'$lm_builtin'(sort, [Sorted, List], '$lm_sort'(List, 'standard-order', Sorted)).
'$lm_builtin'(sort, [Sorted, List, Predicate], '$lm_sort'(List, Predicate, Sorted)).
'$lm_builtin'(substitute, [Result, Old, New, Term], '$lm_substitute'(Term, identical, Old, New, Result)).
'$lm_builtin'(substitute, [Result, Old, New, Term, Test], '$lm_substitute'(Term, Test, Old, New, Result)).

'$lm_builtin'(sum, [Sum | Numbers], Code) :- '$lm_folded'(Numbers, +, 0, Sum, Code).
'$lm_builtin'(product, [Product | Numbers], Code) :- '$lm_folded'(Numbers, *, 1, Product, Code).
'$lm_builtin'(difference, [Difference, X, Y], '$is'(Difference, X - Y)).
'$lm_builtin'(quotient, [Quotient, X, Y], '$is'(Quotient, '$quotient'(X, Y))).
'$lm_builtin'(remainder, [Remainder, X, Y], '$is'(Remainder, X rem Y)).
'$lm_builtin'(<, Numbers, Code) :- '$lm_chained'(Numbers, '$<', Code).
'$lm_builtin'(>, Numbers, Code) :- '$lm_chained'(Numbers, '$>', Code).
'$lm_builtin'(≤, Numbers, Code) :- '$lm_chained'(Numbers, '$=<', Code).
'$lm_builtin'(<=, Numbers, Code) :- '$lm_chained'(Numbers, '$=<', Code).
'$lm_builtin'(≥, Numbers, Code) :- '$lm_chained'(Numbers, '$>=', Code).
'$lm_builtin'(>=, Numbers, Code) :- '$lm_chained'(Numbers, '$>=', Code).

'$lm_builtin'(read, [Term | Optional], '$lm_read'(Term, Optional)).
'$lm_builtin'(tyi, [Code | Optional], '$lm_tyi'(Code, Optional)).
'$lm_builtin'(tyo, [Code], put_code(Code)).
'$lm_builtin'(prin1, [Term], '$lm_print'(t, '~s', [Term])).
'$lm_builtin'(princ, [Term], '$lm_print'(t, '~a', [Term])).
'$lm_builtin'(print, [Term], '$lm_print'(t, '~%~s ', [Term])).
'$lm_builtin'(terpri, [], nl).
'$lm_builtin'(tyo, [Code, Device], '$lm_writing_to'(Device, put_code(Code))).
'$lm_builtin'(prin1, [Term, Device], '$lm_print'(Device, '~s', [Term])).
'$lm_builtin'(princ, [Term, Device], '$lm_print'(Device, '~a', [Term])).
'$lm_builtin'(print, [Term, Device], '$lm_print'(Device, '~%~s ', [Term])).
'$lm_builtin'(terpri, [Device], '$lm_writing_to'(Device, nl)).
'$lm_builtin'('output-stream', [Codes, Device], '$lm_output_stream'(Codes, Device)).
'$lm_builtin'(lispify, [From], '$lispify'(From)).
'$lm_builtin'(lispify, [From, To], '$lispify'(From, To)).
'$lm_builtin'(format, [Stream, Format | Args], '$lm_print'(Stream, Format, Args)).
'$lm_builtin'(load, [File], consult(File)).
'$lm_builtin'('open-file', [Stream, File],
    (open(File, read, Opened, [eof_action(eof_code)]), '$on_undo'(close(Opened)), Stream = Opened)).
'$lm_builtin'(halt, [], ('$lm_save_pictures', halt)).
'$lm_builtin'(halt, [Status], ('$lm_save_pictures', halt(Status))).

'$lm_builtin'('lisp-value', [Value, Form | Mode], Code) :- '$lisp_code'(Form, Mode, Value, Code).
'$lm_builtin'('lisp-predicate', [Form | Mode], ('$lm_lisp'(Form, Mode, Value), Value \== [])).
'$lm_builtin'('lisp-command', [Form | Mode], '$lm_lisp'(Form, Mode, _)).

'$lm_builtin'('is-array', [Array, Description], '$lm_is_array'(Array, Description)).
'$lm_builtin'('array-element', [Value, Array | Indices], '$lm_array_element'(Value, Array, Indices)).
'$lm_builtin'('array-difference', [Old, New, Change], '$lm_array_difference'(Old, New, Change)).

'$lm_builtin'(trace, Args, '$lm_trace'(Args)).
'$lm_builtin'(untrace, Symbols, ( Symbols == [] -> '$lm_untrace'(_) ; maplist('$lm_untrace', Symbols) )).
'$lm_builtin'(step, [Goal], '$lm_call'([with, ['step-mode', ':on'], Goal])).
'$lm_builtin'(break, [], '$break').
'$lm_builtin'(time, [Times, Goal], '$lm_time'(Times, Goal)).
'$lm_builtin'('time-and-print', [Goal], '$lm_time_and_print'(Goal, 'It')).
'$lm_builtin'('time-and-print', [Goal, Label], '$lm_time_and_print'(Goal, Label)).
'$lm_builtin'('no-clock-interrupts', [], true).
'$lm_builtin'('turtle-stream', [Commands], '$lm_turtle'(Commands, 'turtle.svg')).
'$lm_builtin'('turtle-stream', [Commands, File], '$lm_turtle'(Commands, File)).

'$lm_folded'([], _, Unit, Result, Result = Unit).
'$lm_folded'([X], _, _, Result, '$is'(Result, X)).
'$lm_folded'([X, Y | More], Operator, Unit, Result, Code) :-
    Expression =.. [Operator, X, Y],
    (   More == [] -> Code = '$is'(Result, Expression)
    ;   Code = ('$is'(Z, Expression), Rest), '$lm_folded'([Z | More], Operator, Unit, Result, Rest)
    ).

'$lm_chained'([], _, true).
'$lm_chained'([X], _, '$is'(_, X)).
'$lm_chained'([X, Y | More], Comparison, Code) :-
    Test =.. [Comparison, X, Y],
    ( More == [] -> Code = Test ; Code = (Test, Rest), '$lm_chained'([Y | More], Comparison, Rest) ).
