// Takes the offer whenever the bid is the larger. peer_tick_to_order.py and floor.rs do the same.

fn on_quote(quote) {
    if quote.bid_qty > quote.ask_qty {
        buy(1, #{ price: quote.ask, tif: "ioc" });
    }
}
