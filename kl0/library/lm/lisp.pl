% A small Lisp. An environment is a list of binding(Name, Value), and a global variable is a heap vector
% that holds [Value], or [] while it is unbound. A function is '$function'(Parameters, Body, Environment).
% forms.pl has the forms that stand for others, and functions.pl most of the functions.

'$lm_lisp'(Form, Value) :- '$lm_lisp'(Form, [], Value).

'$lm_lisp'(Form, Mode, Value) :-
    ( Mode == [':dont-invoke'] -> true ; '$lm_force_all'(Form) ), '$lisp'(Form, [], Found), !, Value = Found.

% Arithmetic on numbers needs no interpreter.
'$lisp_code'(Form, Mode, Value, Code) :-
    (   nonvar(Form), '$lisp_arithmetic'(Form, Expression), term_variables(Expression, Variables),
        foldl('$lisp_guard', Variables, true, Guard)
    ->  Code = (Guard -> Value is Expression ; '$lm_lisp'(Form, Mode, Value))
    ;   Code = '$lm_lisp'(Form, Mode, Value)
    ).

'$lisp_guard'(X, Guard, (number(X), Guard)).

'$lisp_arithmetic'(Form, Expression) :-
    (   ( var(Form) ; number(Form) ) -> Expression = Form
    ;   is_list(Form), Form = [Name | Args], atom(Name),
        (   Name == quote -> Args = [Expression], ( var(Expression) ; number(Expression) ), !
        ;   \+ '$fact'('$lisp_function'(Name, _)), same_length(Args, Operands),
            '$lisp_operation'(Name, Operands, Expression), !, maplist('$lisp_arithmetic', Args, Operands)
        )
    ).

'$lisp'(Form, Environment, Value) :- '$lisp_values'(Form, Environment, Values), '$lisp_first'(Values, Value).

% A result is one value, or '$values'(List). Only a form in tail position passes on more than the first.
'$lisp_first'(Result, Value) :-
    ( nonvar(Result), Result = '$values'(List) -> '$lisp_parts'(List, Value, _) ; Value = Result ).

'$lisp_values'(Form, Environment, Value) :-
    (   atom(Form) -> '$lisp_variable'(Form, Environment, Value)
    ;   nonvar(Form), Form = [Head | Args]
    ->  ( is_list(Args) -> true ; '$lm_expected'('Lisp form', Form) ),
        (   atom(Head), '$lisp_is_special'(Head)
        ->  '$lisp_checked'(Head, Args), '$lisp_special'(Head, Args, Environment, Value)
        ;   atom(Head), '$lisp_is_macro'(Head)
        ->  ( '$lisp_macro'(Head, Args, Expansion) -> true ; '$lm_expected'('Lisp form', Form) ),
            '$lisp_values'(Expansion, Environment, Value)
        ;   '$lisp_all'(Args, Environment, Values),
            ( nonvar(Head), Head = [_ | _] -> '$lisp'(Head, Environment, Function) ; Function = Head ),
            '$lisp_apply'(Function, Values, Value)
        )
    ;   Value = Form
    ).

'$lisp_all'([], _, []).
'$lisp_all'([Form | Forms], Environment, [Value | Values]) :-
    '$lisp'(Form, Environment, Value), '$lisp_all'(Forms, Environment, Values).

'$lisp_body'([], _, []).
'$lisp_body'([Form | Forms], Environment, Value) :-
    (   Forms == [] -> '$lisp_values'(Form, Environment, Value)
    ;   '$lisp'(Form, Environment, _), '$lisp_body'(Forms, Environment, Value)
    ).

% Variables

'$lisp_variable'(Name, Environment, Value) :-
    (   memberchk(binding(Name, Found), Environment) -> Value = Found
    ;   ( Name == [] ; Name == t ; '$slice'(Name, 0, 1, :) ) -> Value = Name
    ;   memberchk(field(Name, Field), Environment) -> '$lisp_field'(Field, Value)
    ;   '$lisp_global'(Name, Found) -> Value = Found
    ;   '$lm_standard_device'(Name, Found) -> Value = Found
    ;   '$lm_error'('unbound-variable', 'the Lisp variable ~s has no value; a term is quoted as \'~s',
            [Name, Name])
    ).

'$lisp_global'(Name, Value) :- '$fact'('$lisp_cell'(Name, Cell)), '$heap_element'(Cell, 0, [Value]).

'$lisp_set_global'(Name, Value) :- '$lisp_cell_of'(Name, Cell), '$set_heap_element'(Cell, 0, [Value]).

'$lisp_unbind'(Name) :- '$lisp_cell_of'(Name, Cell), '$set_heap_element'(Cell, 0, []).

'$lisp_cell_of'(Name, Cell) :-
    '$lisp_expect_name'(Name),
    ( '$fact'('$lisp_cell'(Name, Cell)) -> true ; '$lm_stored'([], Cell), assertz('$lisp_cell'(Name, Cell)) ).

'$lisp_expect_name'(Name) :-
    ( atom(Name), Name \== [], Name \== t -> true ; '$lm_expected'('name for a Lisp variable', Name) ).

'$lisp_assign'([], Name, Value) :- '$lisp_set_global'(Name, Value).
'$lisp_assign'([Binding | Environment], Name, Value) :-
    (   arg(1, Binding, Found), Found == Name
    ->  ( Binding = field(_, Field) -> '$lisp_set_field'(Field, Value) ; setarg(2, Binding, Value) )
    ;   '$lisp_assign'(Environment, Name, Value)
    ).

% A variable of defvar is bound dynamically.
'$lisp_within'([], Body, Environment, Value) :- '$lisp_body'(Body, Environment, Value).
'$lisp_within'([Name-First | Pairs], Body, Environment, Value) :-
    (   '$fact'('$lisp_declared'(Name))
    ->  '$lisp_cell_of'(Name, Cell), '$heap_element'(Cell, 0, Old),
        setup_call_cleanup('$set_heap_element'(Cell, 0, [First]),
            once('$lisp_within'(Pairs, Body, Environment, Value)), '$set_heap_element'(Cell, 0, Old))
    ;   '$lisp_within'(Pairs, Body, [binding(Name, First) | Environment], Value)
    ).

% Special forms

'$lisp_is_special'(Name) :- \+ \+ '$lisp_shape'(Name, _).

'$lisp_checked'(Name, Args) :-
    ( '$lisp_shape'(Name, Args) -> true ; '$lm_expected'('Lisp form', [Name | Args]) ).

'$lisp_shape'(quote, [_]).
'$lisp_shape'(function, [_]).
'$lisp_shape'(if, [_, _ | _]).
'$lisp_shape'(cond, _).
'$lisp_shape'(and, _).
'$lisp_shape'(or, _).
'$lisp_shape'(progn, _).
'$lisp_shape'(let, [_ | _]).
'$lisp_shape'(setq, _).
'$lisp_shape'(defvar, [_ | _]).
'$lisp_shape'(defun, [_, _ | _]).
'$lisp_shape'(lambda, [_ | _]).
'$lisp_shape'('$while', [_ | _]).
'$lisp_shape'('$value-list', [_]).
'$lisp_shape'('$assign', [_, _]).

'$lisp_special'(quote, [Value], _, Value).
'$lisp_special'(function, [Form], Environment, Value) :-
    ( atom(Form) -> Value = Form ; '$lisp'(Form, Environment, Value) ).
'$lisp_special'(if, [Test, Then | Else], Environment, Value) :-
    '$lisp'(Test, Environment, Truth),
    ( Truth == [] -> '$lisp_body'(Else, Environment, Value) ; '$lisp_values'(Then, Environment, Value) ).
'$lisp_special'(cond, [], _, []).
'$lisp_special'(cond, [Arm | Arms], Environment, Value) :-
    (   is_list(Arm), Arm = [Test | Body] -> '$lisp'(Test, Environment, Truth)
    ;   '$lm_expected'('clause of cond', Arm)
    ),
    (   Truth == [] -> '$lisp_special'(cond, Arms, Environment, Value)
    ;   Body == [] -> Value = Truth
    ;   '$lisp_body'(Body, Environment, Value)
    ).
'$lisp_special'(and, [], _, t).
'$lisp_special'(and, [Form | Forms], Environment, Value) :-
    '$lisp'(Form, Environment, Found),
    ( Found \== [], Forms \== [] -> '$lisp_special'(and, Forms, Environment, Value) ; Value = Found ).
'$lisp_special'(or, [], _, []).
'$lisp_special'(or, [Form | Forms], Environment, Value) :-
    '$lisp'(Form, Environment, Found),
    ( Found == [] -> '$lisp_special'(or, Forms, Environment, Value) ; Value = Found ).
'$lisp_special'(progn, Body, Environment, Value) :- '$lisp_body'(Body, Environment, Value).
'$lisp_special'(let, [Bindings | Body], Environment, Value) :-
    '$lm_expect_list'(Bindings), maplist('$lisp_let'(Environment), Bindings, Pairs),
    '$lisp_within'(Pairs, Body, Environment, Value).
'$lisp_special'(setq, Args, Environment, Value) :-
    (   Args = [Name, Form | Rest]
    ->  '$lisp'(Form, Environment, Found), '$lisp_assign'(Environment, Name, Found),
        ( Rest == [] -> Value = Found ; '$lisp_special'(setq, Rest, Environment, Value) )
    ;   '$lm_expected'('Lisp form', [setq | Args])
    ).
'$lisp_special'(defvar, [Name | Rest], Environment, Name) :-
    '$lisp_cell_of'(Name, _), ( '$fact'('$lisp_declared'(Name)) -> true ; assertz('$lisp_declared'(Name)) ),
    (   Rest = [Form | _], \+ '$lisp_global'(Name, _)
    ->  '$lisp'(Form, Environment, Value), '$lisp_set_global'(Name, Value)
    ;   true
    ).
'$lisp_special'(defun, [Name, Parameters | Body], Environment, Name) :-
    '$lisp_expect_name'(Name), retractall('$lisp_function'(Name, _)),
    assertz('$lisp_function'(Name, '$function'(Parameters, Body, Environment))).
'$lisp_special'(lambda, [Parameters | Body], Environment, '$function'(Parameters, Body, Environment)).
'$lisp_special'('$while', [Test | Body], Environment, Value) :-
    once('$lisp'(Test, Environment, Truth)),
    (   Truth == [] -> Value = []
    ;   once('$lisp_body'(Body, Environment, _)), '$lisp_special'('$while', [Test | Body], Environment, Value)
    ).
'$lisp_special'('$value-list', [Form], Environment, List) :-
    '$lisp_values'(Form, Environment, Result),
    ( nonvar(Result), Result = '$values'(All) -> List = All ; List = [Result] ).
'$lisp_special'('$assign', [Names, Form], Environment, First) :-
    '$lm_expect_list'(Names), '$lisp'(Form, Environment, Values), '$lisp_parts'(Values, First, _),
    foldl('$lisp_assign_next'(Environment), Names, Values, _).

'$lisp_assign_next'(Environment, Name, Values, Rest) :-
    '$lisp_parts'(Values, Value, Rest), ( Name == [] -> true ; '$lisp_assign'(Environment, Name, Value) ).

'$lisp_let'(Environment, Binding, Name-Value) :-
    (   is_list(Binding), Binding = [Name | Forms] -> '$lisp'([progn | Forms], Environment, Value)
    ;   Name = Binding, Value = []
    ),
    '$lisp_expect_name'(Name).

% Functions

'$lisp_apply'(Function, Args, Value) :-
    (   var(Function) -> '$lm_expected'(function, Function)
    ;   Function = '$function'(Parameters, Body, Environment)
    ->  (   '$lisp_parameters'(Parameters, Args, required, Pairs)
        ->  '$lisp_within'(Pairs, Body, Environment, Value)
        ;   '$lm_error'('wrong-type', 'a function of ~s cannot take ~s', [Parameters, Args])
        )
    ;   Function = [lambda, Parameters | Body]
    ->  '$lisp_apply'('$function'(Parameters, Body, []), Args, Value)
    ;   '$fact'('$lisp_function'(Function, Defined)) -> '$lisp_apply'(Defined, Args, Value)
    ;   '$lisp_builtin'(Function, Args, Value, Goal) -> call(Goal)
    ;   '$lisp_library'(Function, Args, Value, Goal) -> once(Goal)
    ;   '$lm_error'('undefined-function', 'no Lisp function ~s takes ~s', [Function, Args])
    ).

'$lisp_parameters'([], [], _, []).
'$lisp_parameters'([Name | Names], Args, Need, Pairs) :-
    (   Name == '&optional' -> '$lisp_parameters'(Names, Args, optional, Pairs)
    ;   Name == '&rest' -> Names = [Rest], Pairs = [Rest-Args]
    ;   '$lisp_expect_name'(Name),
        ( Args = [Arg | Others] -> true ; Need == optional, Arg = [], Others = [] ),
        Pairs = [Name-Arg | More], '$lisp_parameters'(Names, Others, Need, More)
    ).

'$lisp_operation'(+, [X, Y], X + Y).
'$lisp_operation'(plus, [X, Y], X + Y).
'$lisp_operation'(-, [X], - X).
'$lisp_operation'(-, [X, Y], X - Y).
'$lisp_operation'(difference, [X, Y], X - Y).
'$lisp_operation'(*, [X, Y], X * Y).
'$lisp_operation'(times, [X, Y], X * Y).
'$lisp_operation'(//, [X, Y], '$quotient'(X, Y)).
'$lisp_operation'(/, [X, Y], '$quotient'(X, Y)).
'$lisp_operation'(quotient, [X, Y], '$quotient'(X, Y)).
'$lisp_operation'(\, [X, Y], X rem Y).
'$lisp_operation'(remainder, [X, Y], X rem Y).
'$lisp_operation'('1+', [X], X + 1).
'$lisp_operation'('1-', [X], X - 1).
'$lisp_operation'(abs, [X], abs(X)).
'$lisp_operation'(min, [X, Y], min(X, Y)).
'$lisp_operation'(max, [X, Y], max(X, Y)).
'$lisp_operation'(sqrt, [X], sqrt(X)).
'$lisp_operation'(expt, [X, Y], X ^ Y).
'$lisp_operation'(float, [X], float(X)).
'$lisp_operation'(fix, [X], floor(X)).

'$lisp_test'(=, [X, Y], '$=:='(X, Y)).
'$lisp_test'(Name, Numbers, Test) :-
    memberchk(Name, [<, >, ≤, <=, ≥, >=]), '$lm_builtin'(Name, Numbers, Test).
'$lisp_test'(zerop, [X], '$=:='(X, 0)).
'$lisp_test'(not, [X], X == []).
'$lisp_test'(null, [X], X == []).
'$lisp_test'(atom, [X], \+ ( nonvar(X), X = [_ | _] )).
'$lisp_test'(eq, [X, Y], '$lisp_eq'(X, Y)).
'$lisp_test'(equal, [X, Y], X == Y).
'$lisp_test'(symbolp, [X], atom(X)).
'$lisp_test'(numberp, [X], number(X)).
'$lisp_test'(stringp, [X], string(X)).

'$lisp_builtin'(Name, Args, Value, '$is'(Value, Expression)) :- '$lisp_operation'(Name, Args, Expression).
'$lisp_builtin'(Name, [X, Y, Z | More], Value,
        ('$is'(First, Expression), '$lisp_apply'(Name, [First, Z | More], Value))) :-
    '$lisp_operation'(Name, [X, Y], Expression).
'$lisp_builtin'(Name, [X], Value, '$is'(Value, X)) :- memberchk(Name, [+, plus, *, times, min, max]).
'$lisp_builtin'(Name, [], Unit, true) :- memberchk(Name-Unit, [(+)-0, plus-0, (*)-1, times-1]).
'$lisp_builtin'(Name, Args, Value, ( Test -> Value = t ; Value = [] )) :- '$lisp_test'(Name, Args, Test).
'$lisp_builtin'(car, [List], Car, '$lisp_parts'(List, Car, _)).
'$lisp_builtin'(cdr, [List], Cdr, '$lisp_parts'(List, _, Cdr)).
'$lisp_builtin'(cons, [X, Y], [X | Y], true).
'$lisp_builtin'(list, List, List, true).
'$lisp_builtin'(append, Lists, All, '$lisp_append'(Lists, All)).
'$lisp_builtin'(reverse, [List], Reversed, ('$lm_expect_list'(List), reverse(List, Reversed))).
'$lisp_builtin'(length, [List], Length, ('$lm_expect_list'(List), length(List, Length))).
'$lisp_builtin'(funcall, [Function | Args], Value, '$lisp_apply'(Function, Args, Value)).
'$lisp_builtin'(apply, [Function | Given], Value,
        ('$lm_expect_list'(Last), append(First, Last, Args), '$lisp_apply'(Function, Args, Value))) :-
    append(First, [Last], Given).
'$lisp_builtin'(eval, [Form], Value, '$lisp_values'(Form, [], Value)).
'$lisp_builtin'(intern, [Text], Symbol, '$join'([Text], '', Symbol)).
'$lisp_builtin'(format, [Sink, Format | Args], Value, Goal) :-
    (   Sink == [] -> Goal = with_output_to(string(Value), '$lm_format'(t, Format, Args))
    ;   Value = [], Goal = '$lm_format'(Sink, Format, Args)
    ).
'$lisp_builtin'(Name, [X | Device], X, Goal) :-
    memberchk(Name, [prin1, princ, print, tyo]), '$lm_builtin'(Name, [X | Device], Goal).
'$lisp_builtin'(Name, Args, Value, Goal) :-
    memberchk(Name, [read, tyi]), '$lm_builtin'(Name, [Value | Args], Goal).
'$lisp_builtin'(Name, Args, [], Goal) :- memberchk(Name, [terpri, lispify]), '$lm_builtin'(Name, Args, Goal).
'$lisp_builtin'(load, [File], t, consult(File)).
'$lisp_builtin'(error, [Name | Args], _, '$lm_signal'(Name, Args)).
'$lisp_builtin'('query-once', [Goal | Options], Value,
        (   findall(Term, once('$lm_call'(Goal)), [Found])
        ->  Value = '$values'([Found, t])
        ;   Value = '$values'([[], []])
        )) :-
    '$lisp_answer_term'(Options, Term).
'$lisp_builtin'('make-query', [Goal | Options], '$query'(Stored),
        ('$new_search'(lazy, Term-'$lm_call'(Goal), Cell), '$lm_stored'(Cell, Stored))) :-
    '$lisp_answer_term'(Options, Term).
'$lisp_builtin'(send, [Object, Message | Args], Value, '$lisp_send'(Object, Message, Args, Value)).

'$lisp_parts'(List, Car, Cdr) :-
    '$lm_force'(List),
    (   List == [] -> Car = [], Cdr = []
    ;   nonvar(List), List = [X | Xs] -> Car = X, Cdr = Xs
    ;   '$lm_expected'(list, List)
    ).

'$lisp_append'([], []).
'$lisp_append'([List | Lists], All) :-
    (   Lists == [] -> All = List
    ;   '$lm_expect_list'(List), append(List, Rest, All), '$lisp_append'(Lists, Rest)
    ).

'$lisp_answer_term'([], t).
'$lisp_answer_term'([':lisp-term', Term], Term).

% A query that has been flushed holds [].
'$lisp_next_answer'(Stored, '$values'(Values)) :-
    '$heap_element'(Stored, 0, Cell), ( Cell == [] -> List = [] ; '$lm_contents'(Cell, List) ),
    (   List = [Found | Rest]
    ->  '$attributes'(Rest, [_-lazy(Next)]), '$set_heap_element'(Stored, 0, Next), Values = [Found, t]
    ;   Values = [[], []]
    ).

'$lisp_eq'(X, Y) :-
    ( '$lm_instance'(X, _, Number, _) -> '$lm_instance'(Y, _, Number, _) ; '$same_term'(X, Y) ).
