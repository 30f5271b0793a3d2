% Combining methods, the first time that each is called, and what every object can do.
%
% A stored clause is clause(Body, Cut, Marks). Cut is the variable that stands for its cuts. Marks is
% marks(Own, Outer), where Own is bound if it uses level/1, and Outer is the level of relative_cut(1) in
% an after demon. In a principal clause it is Level-Goal, where the goal finds the level of the method cut.

'$esp_selector'(Goal, Selector) :-
    Goal =.. [Name | Args], atom_concat('$:', Name, Marked), Selector =.. [Marked | Args].

% The engine calls this when its tables have no method for a receiver's layout.
'$esp_first_send'(Selector, Layout) :-
    (   '$fact'('$esp_layout'(Layout, Version, Side)), '$esp_method'(Version, Side, Selector, Method)
    ->  '$set_method'(Layout, Selector, Method), call(Method)
    ;   '$esp_no_method'(Selector)
    ).

'$esp_no_method'(Selector) :-
    Selector =.. [Marked, Object | Args], atom_concat('$:', Name, Marked), length([Object | Args], Arity),
    '$esp_expect_object'(Object, Name / Arity, _, _),
    '$esp_vector'(Args, Vector), call('$:undefined_method'(Object, Name, Vector, _)).

'$esp_expect_object'(Object, Context, Version, Side) :-
    (   '$layout'(Object, Layout) -> '$fact'('$esp_layout'(Layout, Version, Side))
    ;   '$expected'(object, Object, Context)
    ).

% c:m(X) and :c:m(X)
'$esp_send_as'(Side, Class, Selector) :-
    arg(1, Selector, Object), '$esp_expect_object'(Object, Class, Own, _),
    (   '$esp_ancestor'(Own, Version, Class, _) -> true
    ;   '$error'(domain_error(ancestor, Class), Object)
    ),
    ( '$esp_method'(Version, Side, Selector, Method) -> call(Method) ; '$esp_no_method'(Selector) ).

% Fails if no class in the order has a part of it.
'$esp_method'(Version, Side, Selector, Method) :-
    Selector =.. [Name | Args], '$esp_goal'([Version, Side, Name], Args, Method),
    (   '$kind'(Method, _) -> true
    ;   functor(Selector, Name, Arity), functor(General, Name, Arity), '$esp_combine'(Version, Side, General)
    ).

'$esp_goal'(Words, Args, Goal) :- '$join'(['$' | Words], ' ', Name), Goal =.. [Name | Args].

'$esp_combine'(Version, Side, Selector) :-
    Selector =.. [Name | Args],
    findall(Text,
        ( '$esp_ancestor'(Version, _, _, Text), \+ \+ '$fact'('$esp_clause'(Text, Side, _, Selector, _)) ),
        Texts),
    Texts \== [], '$esp_demons'(Texts, Side, before, Selector, Level, Befores), reverse(Texts, Backwards),
    '$esp_demons'(Backwards, Side, after, Selector, Level, Afters), Words = [Version, Side, Name],
    '$esp_goal'(Words, Args, Method),
    (   Befores-Afters == true-true -> '$esp_principals'(Texts, Side, Selector, Words, _)
    ;   '$esp_principals'(Texts, Side, Selector, [principal | Words], Principals),
        ( Afters == true -> Rest = Principals ; Rest = ('$level'(Level), Principals, Afters) ),
        '$esp_tracked'('$entry_level'(Entry), [Entry], Befores, First),
        '$define'(Method, [(Method :- First, Rest)])
    ).

'$esp_demons'([], _, _, _, _, true).
'$esp_demons'([Text | Texts], Side, Part, Selector, Level, Goals) :-
    Selector =.. [Name | Args], Words = [Text, Side, Part, Name],
    findall(Place-(Head :- Body),
        (   '$fact'('$esp_clause'(Text, Side, Part, Selector, Place-clause(Body, !, marks(_, Outer)))),
            '$esp_demon'(Part, Words, Args, Outer, Head)
        ),
        Clauses),
    '$esp_demon'(Part, Words, Args, Level, Demon),
    ( Clauses == [] -> Goals = Rest ; '$define'(Demon, Clauses), Goals = (Demon, Rest) ),
    '$esp_demons'(Texts, Side, Part, Selector, Level, Rest).

'$esp_demon'(before, Words, Args, _, Goal) :- '$esp_goal'(Words, Args, Goal).
'$esp_demon'(after, Words, Args, Level, Goal) :- '$esp_goal'(Words, [Level | Args], Goal).

% The principal clauses of all the classes make one predicate, so that its cut is the method cut.
'$esp_principals'(Texts, Side, Selector, Words, Goal) :-
    Selector =.. [_ | Args], '$esp_goal'(Words, Args, Goal),
    findall(Place-(Goal :- Body),
        ( member(Text, Texts), '$esp_principal'(Text, Side, Selector, Place, Body) ), Clauses),
    '$define'(Goal, Clauses).

% A mark of level/1 reaches only its own class's clauses, which then need a predicate to themselves.
'$esp_principal'(Text, Side, Selector, _, ('$entry_level'(Level), Goal)) :-
    \+ \+ ( '$fact'('$esp_clause'(Text, Side, [], Selector, _-clause(_, _, marks(Own, _)))), nonvar(Own) ), !,
    Selector =.. [Name | Args], '$esp_goal'([Text, Side, marked, Name], [Level | Args], Goal),
    findall(Place-(Goal :- Body),
        '$fact'('$esp_clause'(Text, Side, [], Selector,
            Place-clause(Body, '$cut'(Level), marks(_, Level-true)))),
        Clauses),
    '$define'(Goal, Clauses).
'$esp_principal'(Text, Side, Selector, Place, Body) :-
    '$fact'('$esp_clause'(Text, Side, [], Selector,
        Place-clause(Body, !, marks(_, Level-'$entry_level'(Level))))).

% The class that comes last in every order.

'$esp_root_method'(class, new(Class, Object), '$esp_new'(Class, Object)).
'$esp_root_method'(Side, Goal, Body) :- member(Side, [class, instance]), '$esp_root_method'(Goal, Body).

'$esp_root_method'(get_slot(X, Name, Value), '$esp_get'(X, Name, Value)).
'$esp_root_method'(set_slot(X, Name, Value), '$esp_set'(X, Name, Value)).
'$esp_root_method'(refute(X, Name, Vector), '$esp_refute'(X, Name, Vector)).
'$esp_root_method'(class_object(X, Class), '$esp_class_of'(X, Class)).
'$esp_root_method'(class_name(X, Name), '$esp_name_of'(X, Name)).
'$esp_root_method'(undefined_method(X, Name, Vector, _), '$esp_undefined_method'(X, Name, Vector)).
'$esp_root_method'(undefined_slot(X, _, Name, _, _), '$error'(existence_error(slot, Name), X)).

'$esp_new'(Class, Object) :-
    '$esp_expect_object'(Class, new/2, Version, _), '$fact'('$esp_objects'(Version, _, Layout)),
    '$new_object'(Layout, New), '$esp_initialise'(Layout, New), Object = New.

'$esp_refute'(X, Name, Vector) :-
    ( atom(Name) -> true ; '$expected'(atom, Name, refute/3) ),
    ( '$esp_elements'(Vector, Args) -> true ; '$expected'(vector, Vector, refute/3) ),
    Goal =.. [Name, X | Args], '$esp_selector'(Goal, Selector), call(Selector).

'$esp_class_of'(X, Class) :-
    '$esp_expect_object'(X, class_object/2, Version, _), '$fact'('$esp_objects'(Version, Class, _)).

'$esp_name_of'(X, Name) :-
    '$esp_expect_object'(X, class_name/2, Version, _), '$fact'('$esp_version'(Version, Name, _, _, _)).

'$esp_undefined_method'(X, Name, Vector) :-
    '$esp_elements'(Vector, Args), length([X | Args], Arity),
    '$error'(existence_error(method, Name / Arity), X).

'$esp_class_object'(Name, Object) :-
    '$esp_named'(class, Name, Version), '$fact'('$esp_objects'(Version, Object, _)).

% Slots

'$esp_get'(X, Name, Value) :- '$get_slot'(X, Name, Found), !, Value = Found.
'$esp_get'(X, Name, Value) :- '$esp_no_slot'(X, get, Name, Value).

'$esp_set'(X, Name, Value) :- '$set_slot'(X, Name, Value), !.
'$esp_set'(X, Name, Value) :- '$esp_no_slot'(X, set, Name, Value).

'$esp_get'(X, Component, _, Value) :- '$get_slot'(X, Component, Found), !, Value = Found.
'$esp_get'(X, _, Name, Value) :- '$esp_get'(X, Name, Value).

'$esp_set'(X, Component, _, Value) :- '$set_slot'(X, Component, Value), !.
'$esp_set'(X, _, Name, Value) :- '$esp_set'(X, Name, Value).

'$esp_no_slot'(X, Kind, Name, Value) :-
    ( atom(Name) -> true ; '$expected'(atom, Name, X) ),
    '$esp_expect_object'(X, Name, _, _), call('$:undefined_slot'(X, Kind, Name, Value, _)).
