"""The phone page and its JSON routes. Shows and forwards; decides nothing."""
