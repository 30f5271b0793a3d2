% Loading classes and macro banks.
%
% A definition is compiled once, as a text with a number. A version joins a text to the versions of its
% ancestors, so redefining a class makes new versions and changes nothing that an old object depends on.
%
%   '$esp_current'(Name, Kind, Version)             Kind is class or macro_bank
%   '$esp_version'(Version, Name, Text, Natures, Order)
%   '$esp_objects'(Version, ClassObject, InstanceLayout)
%   '$esp_layout'(Layout, Version, Side)            Side is class or instance
%   '$esp_slot'(Text, Side, Key, Start)             Start is none or start(Value, Goal)
%   '$esp_clause'(Text, Side, Part, Head, Place-Clause)   Part is before, after or []; see methods.pl
%   '$esp_rule'(Text, Pattern, rule(Expansion, Generator, Checker, Condition))
%   '$esp_local'(Text, Name, Arity)
%   '$esp_default_bank'(Name)

'$esp_error'(Format, Args) :- format(atom(Text), Format, Args), throw(error(esp_error(Text), _)).

'$esp_start' :-
    '$fresh_number'(Text),
    forall('$esp_root_method'(Side, Goal, Body),
        ( '$esp_selector'(Goal, Head), assertz('$esp_clause'(Text, Side, [], Head, _-clause(Body, _, _))) )),
    '$esp_link'(class, class, Text, []).

'$esp_load'(definition(Kind, Name, Bank, Natures, Members)) :-
    !,
    (   Name == class -> '$esp_error'('the name class is taken by the class that every other inherits', [])
    ;   true
    ),
    '$esp_order'(Kind, Name, Natures, 0, _), '$fresh_number'(Text),
    forall(member(member(local, _, Clause, Start, End), Members),
        ( '$esp_at'(Start, End), '$esp_note_local'(Text, Clause) )),
    findall(Slot, ( member(member(_, component, Slots, _, _), Members), '$esp_slot_in'(Slots, Slot, _) ),
        Components),
    '$esp_whole', '$esp_banks'(Bank, Banks),
    forall(member(member(Side, Keyword, Term, Start, End), Members),
        (   '$esp_at'(Start, End),
            '$esp_member'(Kind, Side, Keyword, Term, scope(Text, Banks, Name-Components))
        )),
    '$esp_whole', '$esp_redefine'(Kind, Name, Text, Natures).
'$esp_load'(add_operator(Name, Type, Priority)) :- !, '$esp_operator'(Priority, Type, Name).
'$esp_load'(remove_operator(Name)) :- !, forall(member(Type, [fy, xfx, xf]), '$esp_operator'(0, Type, Name)).
'$esp_load'(use_macro(Bank)) :- !,
    '$esp_unpackaged'(Bank, Name), '$esp_named'(macro_bank, Name, _), asserta('$esp_default_bank'(Name)).
'$esp_load'(include(File)) :- !, consult(File).
'$esp_load'(use_package(_)) :- !.
'$esp_load'(_) :- '$esp_error'('expected a class, a macro bank, a directive, or a query after ?-', []).

'$esp_unpackaged'(Term, Name) :-
    ( nonvar(Term), Term = '##'(_, Inner) -> '$esp_unpackaged'(Inner, Name) ; Name = Term ).

'$esp_named'(Kind, Name, Version) :-
    (   atom(Name), '$fact'('$esp_current'(Name, Kind, Found)) -> Version = Found
    ;   '$error'(existence_error(Kind, Name), _)
    ).

% The texts whose rules apply, first to last.
'$esp_banks'(Bank, Texts) :-
    findall(Text,
        (   ( Bank \== [], Name = Bank ; '$fact'('$esp_default_bank'(Name)) ),
            '$esp_named'(macro_bank, Name, Version), '$esp_ancestor'(Version, _, _, Text)
        ),
        Texts).

% In inheritance order.
'$esp_ancestor'(Version, Ancestor, Name, Text) :-
    '$fact'('$esp_version'(Version, _, _, _, Order)), member(Ancestor, Order),
    '$fact'('$esp_version'(Ancestor, Name, Text, _, _)).

% Members

'$esp_parts'(Clause, Head, Body) :-
    ( nonvar(Clause), Clause = (Head :- Body) -> true ; Head = Clause, Body = true ).

'$esp_note_local'(Text, Clause) :-
    '$esp_parts'(Clause, Head, _),
    (   callable(Head), Head \= ':'(_) -> functor(Head, Name, Arity)
    ;   '$esp_error'('expected a clause of a local predicate; methods come before `local`', [])
    ),
    ( '$fact'('$esp_local'(Text, Name, Arity)) -> true ; assertz('$esp_local'(Text, Name, Arity)) ).

'$esp_member'(_, local, _, Clause, Scope) :- !,
    '$esp_parts'(Clause, Head, Body), '$esp_compile'(Head, Body, Scope, local, Plain, clause(Goal, !, _)),
    Scope = scope(Text, _, _), '$esp_local_goal'(Text, Plain, Local), '$add_clause'((Local :- Goal)).
'$esp_member'(macro_bank, Side, Keyword, Rule, Scope) :-
    !,
    (   Side-Keyword == class-[] -> '$esp_add_rule'(Rule, Scope)
    ;   '$esp_error'('a macro bank has only rules and locals', [])
    ).
'$esp_member'(_, Side, Keyword, Slots, Scope) :- ( Keyword == attribute ; Keyword == component ), !,
    Scope = scope(Text, _, Class-_),
    forall('$esp_slot_in'(Slots, Name, Source),
        (   ( Keyword == component -> '$esp_component_key'(Class, Name, Key) ; Key = Name ),
            '$esp_slot_start'(Source, Scope, Start), assertz('$esp_slot'(Text, Side, Key, Start))
        )).
'$esp_member'(_, Side, Part, Clause, Scope) :-
    '$esp_parts'(Clause, Call, Body),
    (   nonvar(Call), Call = ':'(Head), compound(Head) -> true
    ;   '$esp_error'('expected a method such as :name(Object), a slot, `instance` or `local`', [])
    ),
    (   Side-Part-Head = class-[]-new(_, _)
    ->  '$esp_error'(':new can have demons, but no principal clause', [])
    ;   true
    ),
    '$esp_compile'(Head, Body, Scope, Part, Plain, Compiled), '$esp_selector'(Plain, Selector),
    Scope = scope(Text, _, _), '$place'(Place),
    assertz('$esp_clause'(Text, Side, Part, Selector, Place-Compiled)).

'$esp_slot_in'(Slots, Name, Source) :-
    (   nonvar(Slots), Slots = (First, Rest)
    ->  ( '$esp_slot_in'(First, Name, Source) ; '$esp_slot_in'(Rest, Name, Source) )
    ;   '$esp_parts'(Slots, Slot, Body), '$esp_slot_form'(Slot, Body, Name, Source), atom(Name) -> true
    ;   '$esp_error'('expected a slot: Name, Name := Term, Name is Class or (Name := Term :- Body)', [])
    ).

'$esp_slot_form'(Name, true, Name, none) :- atom(Name).
'$esp_slot_form'(':='(Name, Value), Body, Name, start(Value, Body)).
'$esp_slot_form'(Name is Class, true, Name, start(Object, ':'(new('#'(Class), Object)))).

'$esp_slot_start'(none, _, none).
'$esp_slot_start'(start(Term, Body), Scope, start(Value, Goal)) :-
    '$esp_compile'(value(Term), Body, Scope, goal, value(Value), clause(Goal, !, _)).

'$esp_component_key'(Class, Name, Key) :- '$join'(['$', Class, Name], ' ', Key).

% Inheritance

'$esp_order'(Kind, Name, Natures, Own, Order) :-
    ( memberchk(*, Natures) -> Listed = Natures ; Listed = [* | Natures] ),
    findall(Version, ( member(Nature, Listed), '$esp_inherited'(Kind, Name, Nature, Own, Version) ), All),
    list_to_set(All, Distinct),
    (   Kind == class, Name \== class
    ->  '$esp_named'(class, class, Root), delete(Distinct, Root, Others), append(Others, [Root], Order)
    ;   Order = Distinct
    ).

'$esp_inherited'(_, _, *, Own, Own) :- !.
'$esp_inherited'(Kind, Name, Nature, _, Version) :-
    (   Nature == Name -> Found = Name
    ;   '$esp_named'(Kind, Nature, Parent), '$esp_ancestor'(Parent, Version, Found, _)
    ),
    ( Found == Name -> '$esp_error'('~q would inherit from itself', [Name]) ; true ).

% A version is always younger than its ancestors, so the heirs are rebuilt in the order of their numbers.
'$esp_redefine'(Kind, Name, Text, Natures) :-
    findall(Version,
        (   '$fact'('$esp_current'(Name, Kind, Old)), '$fact'('$esp_current'(_, Kind, Version)),
            Version \== Old, '$fact'('$esp_version'(Version, _, _, _, Order)), memberchk(Old, Order)
        ),
        Heirs),
    '$esp_link'(Kind, Name, Text, Natures), sort(Heirs, InOrder),
    forall(( member(Heir, InOrder), '$fact'('$esp_version'(Heir, HeirName, HeirText, HeirNatures, _)) ),
        '$esp_link'(Kind, HeirName, HeirText, HeirNatures)).

'$esp_link'(Kind, Name, Text, Natures) :-
    '$fresh_number'(Version), '$esp_order'(Kind, Name, Natures, Version, Order),
    assertz('$esp_version'(Version, Name, Text, Natures, Order)),
    retractall('$esp_current'(Name, Kind, _)), assertz('$esp_current'(Name, Kind, Version)),
    ( Kind == class -> '$esp_make_objects'(Name, Version) ; true ).

'$esp_make_objects'(Name, Version) :-
    '$esp_make_layout'(Version, class, '#', Name, ClassLayout),
    '$esp_make_layout'(Version, instance, '$', Name, Layout), '$new_object'(ClassLayout, Object),
    assertz('$esp_objects'(Version, Object, Layout)),
    (   '$may_run_goals', \+ '$esp_initialise'(ClassLayout, Object)
    ->  '$esp_error'('the initial value of a slot of #~q failed', [Name])
    ;   true
    ).

'$esp_make_layout'(Version, Side, Prefix, Name, Layout) :-
    findall(Key-Start, ( '$esp_ancestor'(Version, _, _, Text), '$fact'('$esp_slot'(Text, Side, Key, Start)) ),
        Slots),
    pairs_keys(Slots, All), list_to_set(All, Keys), atom_concat(Prefix, Name, Title),
    '$new_layout'(Title, Keys, Layout), assertz('$esp_layout'(Layout, Version, Side)),
    '$esp_initialisers'(Slots, [], Object, Body), '$esp_initialiser'(Layout, Object, Head),
    '$define'(Head, [(Head :- Body)]).

'$esp_initialisers'([], _, _, true).
'$esp_initialisers'([Key-Start | Slots], Done, Object, Body) :-
    (   Start = start(Value, Goal), \+ memberchk(Key, Done)
    ->  Body = (once(Goal), '$set_slot'(Object, Key, Value), Rest),
        '$esp_initialisers'(Slots, [Key | Done], Object, Rest)
    ;   '$esp_initialisers'(Slots, Done, Object, Body)
    ).

'$esp_initialiser'(Layout, Object, Goal) :- '$join'(['$new', Layout], ' ', Name), Goal =.. [Name, Object].

'$esp_initialise'(Layout, Object) :- '$esp_initialiser'(Layout, Object, Goal), call(Goal).
