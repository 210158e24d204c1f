//! A market that speaks one protocol, free of IO: requests in and replies out, events in and frames out.

use super::Protocol;
use super::exchange::{Account, Change, Event, Standing};
use super::market::{Market, Step};
use super::wire::call::{Access, Call, Reply, Units};
use super::wire::error::ApiError;
use super::wire::keyring::Keyring;
use super::wire::limits::{Headers, Payer, Usage};
use super::wire::log::RequestLog;
use super::wire::neighbours::Neighbours;
use super::wire::params::Params;
use super::wire::sockets::{Frame, News, Scene, Sockets};
use super::wire::{Request, Response, SocketId, Verifier, alias};
use crate::model::{AccountId, MarketEvent, Now, Symbol, Timestamp};

/// An account as it once was, from which its queries are answered.
pub(super) struct Replica {
    pub owner: AccountId,
    pub account: Account,
    /// Whether an answer from it has differed from the truth.
    pub has_misled: bool,
}

/// Any call may leave frames for [`Venue::take_frames`].
pub struct Venue {
    pub protocol: Protocol,
    pub market: Market,
    pub(super) keyring: Keyring,
    pub(super) usage: Usage,
    pub(super) sockets: Sockets,
    pub(super) log: RequestLog,
    pub(super) neighbours: Neighbours,
    /// How far the venue's clock is ahead of the wall.
    pub(super) skew_ms: i64,
    pub(super) replica: Option<Replica>,
    pub(super) units: Units,
    /// On the market clock.
    next_second: Timestamp,
}

impl Venue {
    pub fn new(protocol: Protocol, mut market: Market) -> Self {
        // Nobody was there to hear it.
        market.take_published();
        market.exchange.policy = protocol.policy();
        Self {
            protocol,
            next_second: Step::second_after(market.clock().time),
            market,
            keyring: Keyring::default(),
            usage: Usage::default(),
            sockets: Sockets::default(),
            log: RequestLog::default(),
            neighbours: Neighbours::default(),
            skew_ms: 0,
            replica: None,
            units: Units::Usual,
        }
    }

    pub fn admit(&mut self, key: &str, verifier: Verifier, account: Account) {
        self.keyring.add(key, verifier);
        self.market.exchange.admit(alias(key), account);
    }

    pub fn request(&mut self, wall: Timestamp, request: &Request) -> Response {
        let (now, dialect, mut headers) = (self.tick(wall), self.protocol.dialect(), Headers::new());
        let response = if request.is_control() {
            let params = Params::parse(request.query, request.body);
            let outcome = params.and_then(|params| self.control(now, request, &params));
            Response::new(outcome.map_err(|error| error.in_words_of(dialect)), headers)
        } else {
            let params = dialect.params(request);
            let outcome =
                params.as_ref().map_err(Clone::clone).and_then(|it| self.serve(now, request, it, &mut headers));
            headers.retain(|_| dialect.shows_usage());
            let response = match outcome {
                Ok(body) => Response::new(Ok(body), headers),
                Err(error) => dialect.refuse(error.in_words_of(dialect), headers),
            };
            self.log.record(request.method, request.path, &params.unwrap_or_default(), response.status, response.code);
            response
        };
        self.publish(wall);
        response
    }

    /// An error in the venue's own form.
    pub fn refusal(&self, error: ApiError) -> Response {
        self.protocol.dialect().refuse(error, Headers::new())
    }

    pub fn open_socket(&mut self, wall: Timestamp, path: &str, query: &str, syncs: bool) -> Result<SocketId, Response> {
        self.tick(wall);
        let params = Params::parse(query, &[]).unwrap_or_default();
        let (scene, sockets, log) = self.stage(wall);
        let opened = scene.protocol.dialect().open(&scene, path, &params, syncs).and_then(|it| sockets.open(it));
        let (status, code) = opened.as_ref().map_or_else(|error| (error.status, Some(error.code)), |_| (101, None));
        log.record("WS", path, &params, status, code);
        opened.map_err(|error| Response::new(Err(error), Headers::new()))
    }

    /// Takes a client's text frame. False if the socket must be dropped for it.
    pub fn receive(&mut self, wall: Timestamp, socket: SocketId, text: &str) -> bool {
        let (scene, sockets, log) = self.stage(wall);
        sockets.receive(&scene, socket, text, log)
    }

    /// Lets time pass: countdowns, dated orders and contracts, interest, listen keys and pings.
    pub fn tick(&mut self, wall: Timestamp) -> Now {
        let now = self.market.now(wall);
        self.market.exchange.on_time(now);
        self.publish(wall);
        for (account, key) in self.keyring.expire_listen_keys(wall) {
            self.tell(wall, None, &News::Expired(&account, &key));
        }
        self.tell(wall, None, &News::Due);
        now
    }

    pub fn play(&mut self, wall: Timestamp, step: Step) {
        self.market.play(wall, step);
        self.publish_step(wall);
    }

    /// Takes a synthetic market one step on.
    pub fn generate(&mut self, wall: Timestamp) {
        self.market.generate(wall, |symbol| self.sockets.watch(symbol));
        self.publish_step(wall);
    }

    /// Trades against another venue's event, which is not published.
    pub fn feed(&mut self, wall: Timestamp, symbol: &Symbol, event: &MarketEvent) {
        let now = self.tick(wall);
        self.market.exchange.on_market(now, symbol, event);
        self.publish(wall);
    }

    pub fn take_frames(&mut self) -> Vec<Frame> {
        self.sockets.take_frames()
    }

    /// Tells one socket, or all. Returns whether any had something to send for it.
    pub(super) fn tell(&mut self, wall: Timestamp, only: Option<SocketId>, news: &News) -> bool {
        let (scene, sockets, _) = self.stage(wall);
        sockets.tell(&scene, only, news)
    }

    fn stage(&mut self, wall: Timestamp) -> (Scene<'_>, &mut Sockets, &mut RequestLog) {
        let (protocol, server_time) = (self.protocol, self.server_time(wall));
        let scene = Scene { protocol, wall, server_time, market: &self.market, keyring: &self.keyring };
        (scene, &mut self.sockets, &mut self.log)
    }

    fn server_time(&self, wall: Timestamp) -> Timestamp {
        Timestamp(wall.0.saturating_add(self.skew_ms))
    }

    fn serve(&mut self, now: Now, request: &Request, params: &Params, headers: &mut Headers) -> Reply {
        let (dialect, server_time, Request { method, path, .. }) =
            (self.protocol.dialect(), self.server_time(now.wall), *request);
        let endpoint = dialect.endpoint(method, path, params).ok_or_else(|| ApiError::not_found(method, path))?;
        let costs = |on_account| endpoint.costs.iter().filter(move |(limit, _)| limit.is_on_account() == on_account);
        let anyone = Payer { wall: now.wall, account: &AccountId::default(), path };
        costs(false).try_for_each(|(limit, amount)| self.usage.charge(anyone, limit, *amount, headers))?;
        let account = match endpoint.access {
            Access::Public => AccountId::default(),
            access => dialect.authenticate(access, &self.keyring, server_time, request, params)?,
        };
        let payer = Payer { account: &account, ..anyone };
        costs(true).try_for_each(|(limit, amount)| self.usage.charge(payer, limit, *amount, headers))?;

        let (protocol, units) = (self.protocol, self.units);
        let Self { market, keyring, neighbours, .. } = self;
        let mut call = Call {
            protocol,
            now,
            server_time,
            path,
            params,
            account,
            replica: None,
            market,
            keyring,
            neighbours,
            units,
        };
        let truth = (endpoint.handler)(&mut call);
        if truth.is_ok() && endpoint.is_free_if_done {
            costs(false).for_each(|(limit, amount)| self.usage.refund(anyone, limit, *amount, headers));
        }
        let replica = self.replica.as_mut().filter(|replica| endpoint.may_lag && replica.owner == call.account);
        let Some(replica) = replica else { return truth };
        let stale = (endpoint.handler)(&mut Call { replica: Some(&replica.account), ..call });
        replica.has_misled |= stale.as_ref().map(|json| json.get()) != truth.as_ref().map(|json| json.get());
        stale
    }

    fn publish_step(&mut self, wall: Timestamp) {
        self.publish(wall);
        let time = self.market.clock().time;
        if time >= self.next_second {
            self.next_second = Step::second_after(time);
            self.tell(wall, None, &News::Second);
        }
    }

    fn publish(&mut self, wall: Timestamp) {
        for (symbol, update) in self.market.take_published() {
            if self.market.exchange.listings().get(&symbol).is_none_or(|listing| listing.standing == Standing::Listed) {
                self.tell(wall, None, &News::Market(&symbol, &update));
            }
        }
        for notice in self.market.exchange.take_notices() {
            if matches!(&notice.event, Event::Order { order, change: Change::Traded(fill), .. } if order.filled == fill.qty)
            {
                let payer = Payer { wall, account: &notice.account, path: "" };
                for limit in self.protocol.dialect().eased_by_fills() {
                    self.usage.refund(payer, limit, 1, &mut Headers::new());
                }
            }
            self.tell(wall, None, &News::Account(&notice));
        }
    }
}
