// Spot leads and the short follows it, so a spot order that fails leaves nothing unhedged. When the short cannot follow
// in time, or is taken away, the coin is sold and the strategy rests.

fn init() {
    #{ is_on: false, even_at: now(), rests_until: 0 }
}

fn spot() { #{ account: "spot" } }

fn perp() { #{ account: "perp" } }

fn on_start() {
    this.even_at = now();
}

fn on_timer() {
    let rate = mark(perp()).funding_rate;
    if this.is_on && rate < params.leave {
        this.is_on = false;
    } else if !this.is_on && rate >= params.enter && now() >= this.rests_until && positions().is_empty() {
        this.is_on = true;
        this.even_at = now();
        target(qty_for(params.notional, perp()), spot());
    }
    this.keep_even();
}

fn on_fill(fill) {
    if fill.cause != "strategy" {
        this.give_up(`a ${fill.cause} trade on ${fill.account}`);
    }
    this.keep_even();
}

fn on_margin_call() {
    this.give_up("a margin call");
    this.keep_even();
}

fn keep_even() {
    // The spot fee comes out of the coin, so the holding is rarely a whole number of the perpetual's steps.
    let step = instrument(perp()).step;
    let hedge = -(position(spot()).qty / step).round() * step;
    let short = position(perp()).qty;

    if short == hedge && (hedge != 0) == this.is_on {
        this.even_at = now();
    } else if now() - this.even_at > params.patience * 1000 {
        this.give_up(if hedge == 0 { "the coin could not be bought" } else { "the short could not be opened" });
    }
    if !this.is_on && position(spot()).qty != 0 {
        close(spot());
    }
    // On the way out it only shrinks.
    if short != hedge && (this.is_on || short < hedge) {
        target(hedge, perp());
    }
}

fn give_up(why) {
    if this.is_on {
        this.is_on = false;
        this.rests_until = now() + params.rest * 1000;
        notify(`unwinding: ${why}`);
    }
}
