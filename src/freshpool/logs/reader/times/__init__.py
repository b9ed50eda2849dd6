"""From cells to times: numbers, dates, units and clocks."""
