// Enters on a close beyond the range of the bars before, sized so that the stop loses about `params.risk`.
// The stop then follows the closes, and never moves back.

fn init() {
    #{ stop: 0 }
}

fn on_candle(candle) {
    let distance = params.stop_atrs * atr(params.atr);
    let held = position().qty;

    if held == 0 {
        let direction = if candle.close > highest(params.range, #{ ago: 1 }) {
            1
        } else if candle.close < lowest(params.range, #{ ago: 1 }) {
            -1
        } else {
            return;
        };
        let qty = min(params.risk / distance, qty_for(params.max_notional));
        this.stop = candle.close - direction * distance;
        target(direction * qty, #{ protect: #{ stop_loss: this.stop } });
    } else {
        let stop = candle.close - held.sign() * distance;
        if this.stop == 0 || (stop - this.stop) * held > 0 {
            this.stop = stop;
            protect(#{ stop_loss: stop });
        }
    }
}
