"""Schedule files, in and out: the contacts table, pytroll-schedule's XML and iCalendar."""
