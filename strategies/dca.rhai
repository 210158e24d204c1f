// Dollar-cost averaging. The config's `take_profit` follows the average entry down as it buys. There is no stop.

fn on_timer(timer) {
    let held = position();
    if held.qty * held.entry + params.amount <= params.budget {
        buy(qty_for(params.amount));
    } else {
        log(`the budget of ${params.budget} is spent`);
    }
}
