// Long while the fast average of closes is above the slow one, and short while it is below.

fn init() {
    #{ fills: 0 }
}

fn on_candle(candle) {
    let rising = ema(params.fast) > ema(params.slow);
    target(if rising { params.size } else { -params.size });
}

fn on_fill(fill) {
    this.fills += 1;
}

fn on_timer(timer) {
    log(`${this.fills} fills so far, position ${position().qty}, equity ${equity().round(2)}`);
}

fn on_margin_call(event) {
    close();
    pause("margin call");
}
