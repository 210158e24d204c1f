// Looks at every trade. One of a certain size makes it buy in several parts, or sell what it bought.

fn init() {
    #{ fills: 0, resting: (), bid: 97 }
}

fn on_start() {
    this.rest();
}

fn on_resync() {
    metric("version", params.version);
    this.rest();
}

// A resting entry makes the bot send heartbeats, and a new one tells soak.py that the strategy is ready.
fn rest() {
    if this.resting != () {
        cancel(this.resting);
    }
    this.resting = buy(1, #{ symbol: params.first, price: this.bid });
}

fn on_trade(trade) {
    if trade.qty == params.signal {
        let is_long = position().qty > 0;
        for part in 0..params.parts {
            if is_long {
                sell(1, #{ price: 99, tif: "ioc" });
            } else {
                buy(1, #{ price: 101, tif: "ioc" });
            }
        }
    }
}

// The amendment waits for a commit, and so tells soak.py that all before it is stored.
fn on_account(update) {
    if update.reason == "deposit" {
        this.bid = if this.bid == 97 { 98 } else { 97 };
        amend(this.resting, #{ price: this.bid });
    }
}

fn on_candle(candle) {
    metric("average", sma(20));
}

fn on_fill(fill) {
    this.fills += 1;
}
