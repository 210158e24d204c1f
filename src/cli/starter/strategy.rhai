// Long while the fast average is above the slow one, and short while it is below.
// It shows the format, and is not expected to make a profit. Saving this file reloads a running bot.

// The defaults for `this`, which outlives reloads and restarts.
fn init() {
    #{ direction: 0 }
}

fn on_quote(quote) {
    let direction = if ema(params.fast) > ema(params.slow) { 1 } else { -1 };
    // Only on a change, so that it stays out after its stop has fired.
    if direction != this.direction {
        this.direction = direction;
        target(direction * qty_for(params.notional));
    }
}

fn on_fill(fill) {
    log(`${fill.cause}: the position is now ${position().qty}`);
}
