% Macros: a program's rules, then the standard ones.
%
% Expanding a term gives two difference lists of goals: the generators, and the checkers.

'$esp_add_rule'(Rule, Scope) :-
    '$esp_parts'(Rule, Rewrite, Condition),
    (   nonvar(Rewrite), Rewrite = '=>'(Pattern, Right) -> true
    ;   '$esp_error'('expected a rule Pattern => Expansion; the form ==> is not supported', [])
    ),
    '$esp_right_side'(Right, Expansion, Generator, Checker),
    '$esp_compile'(rule, Condition, Scope, goal, _, clause(Goal, !, _)),
    Scope = scope(Text, _, _), assertz('$esp_rule'(Text, Pattern, rule(Expansion, Generator, Checker, Goal))).

'$esp_right_side'(Right, Expansion, Generator, Checker) :-
    (   var(Right) -> Expansion = Right, Generator = true, Checker = true
    ;   Right = when(Left, Goal)
    ->  Generator = (Earlier, Goal), '$esp_right_side'(Left, Expansion, Earlier, Checker)
    ;   Right = where(Left, Goal)
    ->  Checker = (Earlier, Goal), '$esp_right_side'(Left, Expansion, Generator, Earlier)
    ;   ( Right = with(_, _) ; Right = by(_, _) )
    ->  '$esp_error'('the macro forms `with` and `by` are not supported', [])
    ;   Expansion = Right, Generator = true, Checker = true
    ).

% The first rule of the program that applies to a term.
'$esp_macro'(Term, context(Scope, Role, Depth, Marks), context(Scope, Role, Deeper, Marks), Expansion,
        Generator, Checker) :-
    Scope = scope(_, Banks, _), member(Text, Banks), functor(Term, Name, Arity),
    functor(Pattern, Name, Arity),
    '$fact'('$esp_rule'(Text, Pattern, rule(Expansion, Generator, Checker, Condition))),
    subsumes_term(Pattern, Term), Pattern = Term, call(Condition), !,
    (   Depth < 1000 -> Deeper is Depth + 1
    ;   '$esp_error'('the expansion of the macro ~q does not end', [Name / Arity])
    ).

'$esp_shielded'(context(scope(Text, _, Class), Role, Depth, Marks),
    context(scope(Text, shielded, Class), Role, Depth, Marks)).

'$esp_arguments'(Term, Context, Plain, Before0, Before, After0, After) :-
    Term =.. [Name | Args], '$esp_terms'(Args, Context, Plains, Before0, Before, After0, After),
    Plain =.. [Name | Plains].

'$esp_terms'([], _, [], Before, Before, After, After).
'$esp_terms'([Term | Terms], Context, [Plain | Plains], Before0, Before, After0, After) :-
    '$esp_term'(Term, Context, Plain, Before0, Before1, After0, After1),
    '$esp_terms'(Terms, Context, Plains, Before1, Before, After1, After).

'$esp_term'(Term, Context, Plain, Before0, Before, After0, After) :-
    Context = context(scope(_, Banks, _), _, _, _),
    (   ( var(Term) ; Banks == none ) -> Plain = Term, Before0 = Before, After0 = After
    ;   Banks == shielded -> '$esp_data'(Term, Context, Plain, Before0, Before, After0, After)
    ;   Term = '`'(Shielded) -> '$esp_data'(Shielded, Context, Plain, Before0, Before, After0, After)
    ;   Term = '``'(Shielded)
    ->  '$esp_shielded'(Context, Inner), '$esp_term'(Shielded, Inner, Plain, Before0, Before, After0, After)
    ;   '$esp_macro'(Term, Context, Inner, Expansion, Generator, Checker)
    ->  '$esp_goals'(Generator, Inner, Before0, Before1), '$esp_goals'(Checker, Inner, After0, After1),
        '$esp_term'(Expansion, Inner, Plain, Before1, Before, After1, After)
    ;   '$esp_constant'(Term, Constant) -> Plain = Constant, Before0 = Before, After0 = After
    ;   '$esp_standard_macro'(Term, Context, Inputs, Values, Plain, Generator)
    ->  '$esp_terms'(Inputs, Context, Values, Before0, [Goal | Before], After0, After), call(Generator, Goal)
    ;   '$esp_data'(Term, Context, Plain, Before0, Before, After0, After)
    ).

% A term whose outermost functor is no macro.
'$esp_data'(Term, Context, Plain, Before0, Before, After0, After) :-
    (   compound(Term)
    ->  Term =.. [Name | Args], '$esp_terms'(Args, Context, Parts, Before0, Before, After0, After),
        ( Name == {} -> '$esp_vector'(Parts, Plain) ; Plain =.. [Name | Parts] )
    ;   Before0 = Before, After0 = After, ( string(Term) -> '$new_string'(Plain, Term, 16) ; Plain = Term )
    ).

'$esp_constant'('#'(Text), Code) :- string(Text),
    ( atom_codes(Text, [Code]) -> true ; '$esp_error'('expected one character in #~q', [Text]) ).
'$esp_constant'('#'(Radix, Text), Number) :- integer(Radix), string(Text),
    (   '$join'([Radix, Text], '\'', Literal), Radix > 0, '$text_number'(Literal, Number) -> true
    ;   '$esp_error'('~q is not a number in base ~d', [Text, Radix])
    ).
'$esp_constant'('##'(_, Name), Name) :- atom(Name).

% Once the inputs are expanded to the values, the last argument makes the goal that finds the result.
'$esp_standard_macro'('#'(Package), _, [Class], [Name], Object, =('$esp_class_object'(Name, Object))) :-
    '$esp_unpackaged'(Package, Class).
'$esp_standard_macro'(!(Object, Name), Context, [Object, Name], [X, N], Value,
    '$esp_slot_goal'('$esp_get', X, N, Value, Context)).
'$esp_standard_macro'(Term, _, Inputs, Values, Result, =('$is'(Result, Expression))) :-
    Term =.. [Operator | Inputs], '$esp_operation'(Operator, Values, Expression), same_length(Inputs, Values).

'$esp_operation'(+, [X, Y], X + Y).
'$esp_operation'(-, [X, Y], X - Y).
'$esp_operation'(-, [X], - X).
'$esp_operation'(*, [X, Y], X * Y).
'$esp_operation'(/, [X, Y], '$quotient'(X, Y)).
'$esp_operation'(div, [X, Y], X // Y).
'$esp_operation'(mod, [X, Y], X rem Y).
'$esp_operation'(/\, [X, Y], X /\ Y).
'$esp_operation'(\/, [X, Y], X \/ Y).
'$esp_operation'(xor, [X, Y], X xor Y).
'$esp_operation'(\, [X], \ X).
'$esp_operation'(<<, [X, Y], X << Y).
'$esp_operation'(>>, [X, Y], X >> Y).
