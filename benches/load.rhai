// Reads two averages on every quote, and counts all that it hears. load.py compares the counts with what it sent.

fn init() {
    #{ trades: 0, volume: 0, deposits: 0, fills: 0, current: 0 }
}

fn on_start() {
    // A resting entry is what makes the bot send heartbeats.
    if params.rests {
        buy(1, #{ symbol: params.first, price: 97 });
    }
}

fn on_quote(quote) {
    // Checked first, since an average that is not warm yet ends the handler.
    if quote.bid_qty == params.last_quote {
        this.current += 1;
        if this.current == params.symbols {
            buy(params.last_quote);
        }
    } else if ema(10, #{ interval: "tick" }) > ema(40, #{ interval: "tick" }) * 1.1 {
        close();
    } else if quote.bid_qty == params.signal {
        buy(1);
    }
}

fn on_trade(trade) {
    this.trades += 1;
    this.volume += trade.qty;
}

fn on_account(update) {
    if update.reason == "deposit" {
        this.deposits += 1;
    }
}

fn on_fill(fill) {
    this.fills += 1;
}
