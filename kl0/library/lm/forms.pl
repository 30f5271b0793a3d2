% The Lisp forms that stand for others. A program's function of the same name comes first.
%
% No program writes the names with a space, which hold values between steps.

'$lisp_is_macro'(Name) :-
    '$lisp_macro_name'(Name), \+ '$fact'('$lisp_function'(Name, _)).

'$lisp_macro_name'(Name) :-
    memberchk(Name,
        [when, unless, 'let*', prog1, selectq, case, setf, incf, decf, push, pop, do, dolist, dotimes,
            'multiple-value-list', 'multiple-value-bind', 'multiple-value', defflavor, defmethod]).

'$lisp_macro'(when, [Test | Body], [if, Test, [progn | Body]]).
'$lisp_macro'(unless, [Test | Body], [if, Test, [] | Body]).
'$lisp_macro'('let*', [Bindings | Body], Form) :-
    is_list(Bindings),
    ( Bindings = [First | Rest] -> Form = [let, [First], ['let*', Rest | Body]] ; Form = [progn | Body] ).
'$lisp_macro'(prog1, [First | Rest], [let, [[' first', First]], [progn | Rest], ' first']).
'$lisp_macro'(selectq, [Key | Arms], [let, [[' key', Key]], [cond | Tests]]) :-
    maplist('$lisp_case', Arms, Tests).
'$lisp_macro'(case, Args, Form) :- '$lisp_macro'(selectq, Args, Form).
'$lisp_macro'(setf, [Place, Value | Rest], Form) :-
    (   atom(Place) -> First = [setq, Place, Value]
    ;   is_list(Place), Place = [Name | Args], Name == aref, First = [aset, Value | Args]
    ),
    ( Rest == [] -> Form = First ; Form = [progn, First, [setf | Rest]] ).
'$lisp_macro'(incf, [Place | Step], Form) :-
    '$lisp_step'(Step, By), '$lisp_update'(Place, Old, [+, Old, By], Form).
'$lisp_macro'(decf, [Place | Step], Form) :-
    '$lisp_step'(Step, By), '$lisp_update'(Place, Old, [-, Old, By], Form).
'$lisp_macro'(push, [Item, Place], [let, [[' item', Item]], Form]) :-
    '$lisp_update'(Place, Old, [cons, ' item', Old], Form).
'$lisp_macro'(pop, [Place], [let, [' list'], Form, [car, ' list']]) :-
    '$lisp_update'(Place, Old, [cdr, [setq, ' list', Old]], Form).
'$lisp_macro'(do, [Variables, [End | Results] | Body],
        [let, Bindings,
            ['$while', [if, End, [], t], [progn | Body], ['$assign', Names, [list | Steps]]] | Results]) :-
    is_list(Variables), maplist('$lisp_loop_variable', Variables, Bindings, Names, Steps).
'$lisp_macro'(dolist, [[Name, List | Results] | Body],
    [do, [[' rest', List, [cdr, ' rest']]], [[null, ' rest'] | Results],
        [let, [[Name, [car, ' rest']]] | Body]]).
'$lisp_macro'(dotimes, [[Name, Count | Results] | Body],
    [do, [[' count', Count], [Name, 0, ['1+', Name]]], [[>=, Name, ' count'] | Results] | Body]).
'$lisp_macro'('multiple-value-list', [Form], ['$value-list', Form]).
'$lisp_macro'('multiple-value', [Names, Form], ['$assign', Names, ['$value-list', Form]]).
'$lisp_macro'('multiple-value-bind', [Names, Form | Body],
        [let, [[' values', ['$value-list', Form]] | Used], ['$assign', Names, ' values'] | Body]) :-
    is_list(Names), exclude(==([]), Names, Used).
'$lisp_macro'(defflavor, [Name, Variables, Components | _],
    ['$defflavor', [quote, Name], [quote, Variables], [quote, Components]]).
'$lisp_macro'(defmethod, [Selector, Parameters | Body],
    ['$defmethod', [quote, Selector], [quote, Parameters], [quote, Body]]).

'$lisp_case'(Arm, [Test, [progn | Body]]) :-
    is_list(Arm), Arm = [Keys | Body],
    (   ( Keys == t ; Keys == otherwise ) -> Test = t
    ;   is_list(Keys) -> Test = [memq, ' key', [quote, Keys]]
    ;   Test = [eq, ' key', [quote, Keys]]
    ).

'$lisp_step'([], 1).
'$lisp_step'([By], By).

% The array and the indices of a place are evaluated once.
'$lisp_update'(Place, Old, New, Form) :-
    (   atom(Place) -> Old = Place, Form = [setq, Place, New]
    ;   is_list(Place), Place = [Name | Args], Name == aref, Old = [apply, [quote, aref], ' place'],
        Form = [let, [[' place', [list | Args]]], [apply, [quote, aset], New, ' place']]
    ).

'$lisp_loop_variable'(Variable, [Name, First], Name, Step) :-
    (   atom(Variable) -> Name = Variable, First = [], Step = Name
    ;   is_list(Variable),
        memberchk(Variable-First-Step, [[Name]-[]-Name, [Name, F]-F-Name, [Name, F, S]-F-S])
    ).
