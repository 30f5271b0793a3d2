% The types of char_type/2 and code_type/2.

% Spell relates a character, as the caller writes one, to its code.
'$classify'(Char, Type, Spell) :-
    (   nonvar(Char) -> '$code_of'(Char, Code), '$character_type'(Type, Spell, Code)
    ;   nonvar(Type), '$case'(Type, Other, _, Back), nonvar(Other)
    ->  '$code_of'(Other, Given), '$changed_case'(Type, Back, Given, Code), call(Spell, Char, Code)
    ;   between(0, 127, Code), '$character_type'(Type, Spell, Code), call(Spell, Char, Code)
    ).

'$code_of'(Char, Code) :-
    (   integer(Char) -> Code = Char
    ;   Char == end_of_file -> Code = -1
    ;   ( string(Char) ; Char = [_] ), string_codes(Char, [Only]) -> Code = Only
    ;   char_code(Char, Code)
    ).

% The type, its argument, the change from the character to that, and the change back.
'$case'(upper(Lower), Lower, downcase_atom, upcase_atom).
'$case'(lower(Upper), Upper, upcase_atom, downcase_atom).
'$case'(to_lower(Upper), Upper, upcase_atom, downcase_atom).
'$case'(to_upper(Lower), Lower, downcase_atom, upcase_atom).

'$changed_case'(Type, Change, Code, Other) :-
    Code >= 0, char_code(Char, Code), call(Change, Char, Changed),
    ( atom_codes(Changed, [Only]) -> Other = Only ; Other = Code ),
    ( Other \== Code -> true ; Type \= upper(_), Type \= lower(_) ).

'$character_type'(Type, Spell, Code) :-
    (   var(Type) -> '$known_type'(Type), '$character_type'(Type, Spell, Code)
    ;   atom(Type), '$is_in_class'(Type, Code) -> true
    ;   Type == end_of_file -> Code == -1
    ;   Type = digit(Weight) -> '$is_in_class'(digit, Code), Weight is Code - 0'0
    ;   Type = xdigit(Weight)
    ->  Code < 128, '$changed_case'(to_upper(_), downcase_atom, Code, Lower),
        once(nth0(Weight, `0123456789abcdef`, Lower))
    ;   Type = code(Own) -> Own = Code
    ;   '$case'(Type, Other, Change, Back)
    ->  (   var(Other) -> '$changed_case'(Type, Change, Code, Found), call(Spell, Other, Found)
        ;   '$code_of'(Other, Given), '$changed_case'(Type, Back, Given, Code)
        )
    ;   \+ '$fact'('$met_type'(Type)), assertz('$met_type'(Type)), \+ '$known_type'(Type),
        format(string(Text), 'there is no type of character ~q', [Type]), '$warn'(Text), fail
    ).

'$known_type'(Type) :-
    (   '$character_classes'(Classes), member(Type, [end_of_file, digit(_), xdigit(_), code(_) | Classes])
    ;   '$case'(Type, _, _, _)
    ).
