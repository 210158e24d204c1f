// A market order at each cross of two averages of the mid. peer_backtest.py does the same.

fn init() {
    #{ above: () }
}

fn on_quote(quote) {
    let above = ema(100, #{ interval: "tick" }) > ema(400, #{ interval: "tick" });
    // The two frameworks seed their averages differently, which has worn off by then.
    if above == this.above || quote.time < params.from {
        return;
    }
    this.above = above;
    if above { buy(0.01); } else { sell(0.01); }
}
