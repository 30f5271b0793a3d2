% Dates in the Gregorian calendar. A stamp counts seconds from the start of 1970. A zone is 'UTC', or seconds west
% of it.

date_time_stamp(Date, Stamp) :-
    (   Date = date(Year, Month, Day) -> Time = [0, 0, 0, 0]
    ;   Date = date(Year, Month, Day, Hour, Minute, Second, West, Zone, _)
    ->  ( var(West) -> '$seconds_west'(Zone, Offset) ; Offset = West ), Time = [Hour, Minute, Second, Offset]
    ;   '$expected'(date, Date, date_time_stamp/2)
    ),
    '$day_number'(Year, Month, Day, Days), Time = [H, M, S, W],
    Stamp is float(((Days * 24 + H) * 60 + M) * 60 + S + W).

stamp_date_time(Stamp, date(Year, Month, Day, Hour, Minute, Second, West, Name, -), Zone) :-
    '$seconds_west'(Zone, West), ( Zone == 'UTC' -> Name = Zone ; Name = (-) ),
    Whole is floor(Stamp) - West, Days is Whole div 86400, '$calendar_day'(Days, Year, Month, Day),
    Hour is Whole mod 86400 // 3600, Minute is Whole mod 3600 // 60,
    Second is float(Whole mod 60 + (Stamp - floor(Stamp))).

date_time_value(Key, date(Year, Month, Day), Value) :-
    member(Key-Value, [year-Year, month-Month, day-Day, date-date(Year, Month, Day)]).
date_time_value(Key, date(Year, Month, Day, Hour, Minute, Second, West, Zone, _), Value) :-
    (   date_time_value(Key, date(Year, Month, Day), Value)
    ;   member(Key-Value,
            [hour-Hour, minute-Minute, second-Second, utc_offset-West, time-time(Hour, Minute, Second)])
    ;   Zone \== (-), Key-Value = time_zone-Zone
    ).

% Monday is 1.
day_of_the_week(date(Year, Month, Day), Weekday) :-
    '$day_number'(Year, Month, Day, Days), Weekday is (Days + 3) mod 7 + 1.

'$seconds_west'(Zone, West) :-
    (   integer(Zone) -> West = Zone
    ;   Zone == 'UTC' -> West = 0
    ;   must_be(nonvar, Zone), '$error'(domain_error(time_zone, Zone), _)
    ).

% Years start in March here, so that a leap day comes last. A month or a day may be out of its range.
'$day_number'(Year, Month, Day, Days) :-
    Y is Year + (Month - 3) div 12, M is (Month - 3) mod 12,
    Days is 365 * Y + Y div 4 - Y div 100 + Y div 400 + (153 * M + 2) // 5 + Day - 719469.

'$calendar_day'(Days, Year, Month, Day) :-
    Guess is 1970 + Days * 400 div 146097,
    once(( member(Step, [1, 0, -1]), Y is Guess + Step, between(1, 12, Back), M is 13 - Back,
        '$day_number'(Y, M, 1, First), First =< Days )),
    Year = Y, Month = M, Day is Days - First + 1.
