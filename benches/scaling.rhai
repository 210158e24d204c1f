// Each handler reads the market and `this`, and writes nothing. A quote's bid size tells it when to trade.

fn init() {
    let levels = [];
    levels.pad(params.levels.to_int(), 50);
    #{ levels: levels }
}

fn on_quote(quote) {
    if quote.bid_qty == params.rest {
        buy(1, #{ price: 97 });
    } else if quote.bid_qty == params.take || quote.bid < this.levels[0] {
        buy(1, #{ price: 101, tif: "ioc" });
    }
}

fn on_trade(trade) {
    if trade.price < this.levels[0] {
        close();
    }
}

fn on_mark(mark) {
    if mark.price < this.levels[0] {
        close();
    }
}
