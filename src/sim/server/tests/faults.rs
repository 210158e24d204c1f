use super::*;

async fn fault(server: &Server, params: &str) {
    let request = format!("POST /sim/fault?kind={params} HTTP/1.1\r\nHost: sim\r\nConnection: close\r\n\r\n");
    let reply = send(address(server), request).await;
    assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
}

impl Client {
    /// Everything up to the end of the connection.
    async fn rest(self) -> Vec<Message> {
        let messages = self.0.take_while(|message| std::future::ready(message.is_ok())).map(Result::unwrap);
        tokio::time::timeout(PATIENCE, messages.collect()).await.unwrap()
    }
}

#[tokio::test]
async fn a_lost_reply_closes_the_connection_without_a_byte_and_a_late_one_arrives() {
    for (params, start) in [("reply_lost", None), ("reply_late&ms=20", Some("HTTP/1.1 200 OK"))] {
        let server = synthetic(Speed::default(), &Memory::default()).await.unwrap();
        fault(&server, params).await;
        let reply = raw(&server, "POST /fapi/v1/order", MARKET_BUY, &format!("X-MBX-APIKEY: {KEY}")).await;
        assert_eq!(reply.lines().next(), start);
        assert_eq!(call(&server, "GET /sim/account", "").await["trades"], 1);
    }
}

#[tokio::test]
async fn a_mute_socket_answers_pings_and_closes_cleanly_but_a_dead_one_does_neither() {
    let server = synthetic(Speed::default(), &Memory::default()).await.unwrap();
    let mut mute = Client::open(&server, "/public/ws", false).await;
    fault(&server, "socket_mute").await;
    mute.0.send(Message::Ping("a".into())).await.unwrap();
    assert_eq!(mute.0.next().await.unwrap().unwrap(), Message::Pong("a".into()));
    fault(&server, "day_cut").await;
    assert_eq!(mute.rest().await, [Message::Close(None)]);

    let mut dead = Client::open(&server, "/public/ws", false).await;
    fault(&server, "socket_dead&ms=500").await;
    dead.0.send(Message::Ping("a".into())).await.unwrap();
    assert_eq!(dead.rest().await, []);
}

#[tokio::test]
async fn a_dead_socket_does_not_hold_up_a_market_that_syncs() {
    let server = synthetic(Speed::Max, &Memory::default()).await.unwrap();
    let _dead = Client::open(&server, "/market/ws/btcusdt@aggTrade", true).await;
    let mut client = Client::quotes(&server, true).await;
    client.sync().await;
    fault(&server, "socket_dead&stream=aggTrade").await;
    assert_eq!(client.next().await["e"], "bookTicker");
}
