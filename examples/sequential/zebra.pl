% Who owns the zebra? Each house is house(Colour, Owner, Pet, Drink, Sport).
:- initialization(main).

main :- street(Houses), member(house(_, Owner, zebra, _, _), Houses), format("the ~w owns the zebra~n", [Owner]).

street(Houses) :-
    Houses = [house(_, norwegian, _, _, _), _, house(_, _, _, milk, _), _, _],
    maplist(on(Houses), [house(red, englishman, _, _, _), house(_, spaniard, dog, _, _), house(green, _, _, coffee, _),
        house(_, ukrainian, _, tea, _), house(_, _, snails, _, chess), house(yellow, _, _, _, golf),
        house(_, _, _, juice, tennis), house(_, japanese, _, _, judo)]),
    nextto(house(ivory, _, _, _, _), house(green, _, _, _, _), Houses),
    beside(house(_, _, _, _, polo), house(_, _, fox, _, _), Houses),
    beside(house(_, _, _, _, golf), house(_, _, horse, _, _), Houses),
    beside(house(_, norwegian, _, _, _), house(blue, _, _, _, _), Houses).

on(Houses, House) :- member(House, Houses).

beside(A, B, Houses) :- nextto(A, B, Houses) ; nextto(B, A, Houses).

%> the japanese owns the zebra
