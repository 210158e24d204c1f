// Follows a fast average of the mid price across a slow one, quote by quote.
// It trades every few seconds so that there is something to watch, and pays more in fees than it can earn.

fn init() {
    #{ direction: 0, turned_at: 0, crosses: 0 }
}

fn on_quote(quote) {
    let fast = ema(params.fast, #{ interval: "tick" });
    let slow = ema(params.slow, #{ interval: "tick" });
    let direction = if fast > slow { 1 } else { -1 };

    if direction != this.direction && quote.time - this.turned_at >= params.hold_ms {
        this.direction = direction;
        this.turned_at = quote.time;
        this.crosses += 1;
        target(direction * params.size);
    }
}

fn on_timer(timer) {
    metric("crosses", this.crosses);
    log(`${this.crosses} crosses, position ${position().qty}, equity ${equity().round(2)}`);
}

fn on_margin_call(event) {
    close();
    pause("margin call");
}
