// Holds the side that the last signal named. The size is the config's, so a sender can choose a direction and no more.

fn on_signal(signal) {
    // `position` is the better word: an `action` of "sell" may only mean that a long has been closed.
    let word = if "position" in signal { signal.position } else { signal.action };
    switch word.to_string().to_lower() {
        "long" | "buy" => target(params.size),
        "short" | "sell" => target(if params.shorts { -params.size } else { 0 }),
        "flat" | "close" | "exit" => close(),
        _ => throw `"${word}" is not a side; send long, short or flat`,
    }
}
