// Short while longs pay a high rate, and long while shorts do. It enters at most once between two payments, so a stop
// keeps it out until the next.

fn init() {
    #{ entered_for: 0 }
}

fn on_mark(mark) {
    let held = position().qty;
    let paid_side = -mark.funding_rate.sign();

    if held != 0 && -mark.funding_rate * held.sign() < params.leave {
        close();
    } else if held == 0 && mark.funding_rate.abs() >= params.enter && this.entered_for != mark.next_funding {
        this.entered_for = mark.next_funding;
        target(paid_side * qty_for(params.notional));
    }
}
