% Turtles. Each obeys a list of commands as it gets bound. What it has drawn is a term, so backtracking erases
% it.
%
% The engine's backtrackable root holds the pictures, as picture(File, Shapes) with the newest shape first.
% '$lm_picture_file'(File) holds for each file that is to be brought up to date.

'$lm_turtle'(Commands, Name) :-
    '$join'([Name], '', File), '$root'(Pictures), Picture = picture(File, []),
    '$set_root'([Picture | Pictures]),
    ( '$fact'('$lm_picture_file'(File)) -> true ; assertz('$lm_picture_file'(File)) ),
    '$lm_obey'(Commands, Picture, turtle(0, 0, 0, down)).

'$lm_obey'(Commands, Picture, Turtle) :-
    '$lm_force'(Commands),
    (   var(Commands) -> '$lm_constrain'(Commands, '$lm_obey'(Commands, Picture, Turtle))
    ;   Commands == [] -> true
    ;   Commands = [Command | Rest]
    ->  term_variables(Command, Unknown),
        (   Unknown = [First | _] -> '$lm_constrain'(First, '$lm_obey'(Commands, Picture, Turtle))
        ;   '$lm_turtle_step'(Command, Turtle, Next, New)
        ->  arg(2, Picture, Shapes), append(New, Shapes, All), setarg(2, Picture, All),
            '$lm_obey'(Rest, Picture, Next)
        ;   '$lm_expected'('turtle command', Command)
        )
    ;   '$lm_expected'('list of turtle commands', Commands)
    ).

% The heading is in degrees, clockwise from straight up. As in SVG, y grows downwards.
'$lm_turtle_step'([':forward', Steps], turtle(X, Y, Heading, Pen), turtle(X1, Y1, Heading, Pen), Shapes) :-
    number(Steps), X1 is X + Steps * sin(Heading * pi / 180), Y1 is Y - Steps * cos(Heading * pi / 180),
    ( Pen == down -> Shapes = [line(X, Y, X1, Y1)] ; Shapes = [] ).
'$lm_turtle_step'([':back', Steps], Turtle, Next, Shapes) :-
    number(Steps), Back is - Steps, '$lm_turtle_step'([':forward', Back], Turtle, Next, Shapes).
'$lm_turtle_step'([':right', Angle], turtle(X, Y, Heading, Pen), turtle(X, Y, Turned, Pen), []) :-
    number(Angle), Turned is Heading + Angle.
'$lm_turtle_step'([':left', Angle], turtle(X, Y, Heading, Pen), turtle(X, Y, Turned, Pen), []) :-
    number(Angle), Turned is Heading - Angle.
'$lm_turtle_step'([':penup'], turtle(X, Y, Heading, _), turtle(X, Y, Heading, up), []).
'$lm_turtle_step'([':pendown'], turtle(X, Y, Heading, _), turtle(X, Y, Heading, down), []).
'$lm_turtle_step'([':home'], turtle(_, _, _, Pen), turtle(0, 0, 0, Pen), []).
'$lm_turtle_step'([':circle', Radius], Turtle, Turtle, [circle(X, Y, Size)]) :-
    number(Radius), Size is abs(Radius), Turtle = turtle(X, Y, _, _).

'$lm_save_pictures' :-
    '$root'(Pictures),
    forall('$fact'('$lm_picture_file'(File)),
        (   findall(Shape, ( member(picture(File, Drawn), Pictures), member(Shape, Drawn) ), Newest),
            reverse(Newest, Shapes),
            setup_call_cleanup(open(File, write, Stream), '$lm_write_svg'(Stream, Shapes), close(Stream))
        )).

'$lm_write_svg'(Stream, Shapes) :-
    findall(X-Y, ( X-Y = 0-0 ; member(Shape, Shapes), '$lm_corner'(Shape, X, Y) ), Corners),
    pairs_keys_values(Corners, Xs, Ys), min_list(Xs, Left), max_list(Xs, Right), min_list(Ys, Top),
    max_list(Ys, Bottom),
    format(Stream,
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="~2f ~2f ~2f ~2f" fill="none" stroke="black" stroke-linecap="round">~n',
        [Left - 10, Top - 10, Right - Left + 20, Bottom - Top + 20]),
    forall(member(Shape, Shapes),
        ( Shape =.. [Name | Numbers], '$lm_element'(Name, Format), format(Stream, Format, Numbers) )),
    format(Stream, '</svg>~n', []).

'$lm_corner'(line(X, Y, _, _), X, Y).
'$lm_corner'(line(_, _, X, Y), X, Y).
'$lm_corner'(circle(X0, Y0, Radius), X, Y) :-
    member(Sign, [-1, 1]), X is X0 + Sign * Radius, Y is Y0 + Sign * Radius.

'$lm_element'(line, '<line x1="~2f" y1="~2f" x2="~2f" y2="~2f"/>~n').
'$lm_element'(circle, '<circle cx="~2f" cy="~2f" r="~2f"/>~n').
