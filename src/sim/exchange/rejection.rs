//! Why a command was refused. Each venue's wire layer gives these its own codes.

use rust_decimal::Decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("Invalid symbol.")]
    UnknownSymbol,
    #[error("Invalid symbol status for opening position.")]
    NotTrading,
    #[error("No orders on book for symbol.")]
    NoPrice,
    #[error("Precision is over the maximum defined for this asset.")]
    TooPrecise,
    #[error("Price less than min price.")]
    PriceTooLow,
    #[error("Price greater than max price.")]
    PriceTooHigh,
    #[error("Price not increased by tick size.")]
    OffTick,
    #[error("Limit price can't be higher than {0}.")]
    AboveBand(Decimal),
    #[error("Limit price can't be lower than {0}.")]
    BelowBand(Decimal),
    #[error("The counterparty's best price does not meet the PERCENT_PRICE filter limit.")]
    MarketOutsideBand,
    #[error("Quantity less than or equal to zero.")]
    QtyNotPositive,
    #[error("Quantity less than min quantity.")]
    QtyTooSmall,
    #[error("Quantity greater than max quantity.")]
    QtyTooLarge,
    #[error("Qty not increased by step size.")]
    OffStep,
    #[error("Order's notional must be no smaller than {0} (unless you choose reduce only).")]
    NotionalTooSmall(Decimal),
    #[error("Reach max open order limit.")]
    TooManyOrders,
    #[error("Reach max stop order limit.")]
    TooManyAlgos,
    #[error("ClientOrderId is duplicated.")]
    DuplicateClientId,
    #[error("Margin is insufficient.")]
    InsufficientMargin,
    #[error("Exceeded the maximum allowable position at current leverage.")]
    PositionTooLarge,
    #[error("ReduceOnly Order is rejected.")]
    NothingToReduce,
    #[error("Order's position side does not match user's setting.")]
    WrongPositionSide,
    #[error("Due to the order could not be filled immediately, the FOK order has been rejected.")]
    CannotFillWhole,
    #[error("Due to the order could not be executed as maker, the Post Only order will be rejected.")]
    WouldTake,
    #[error("Order would immediately trigger.")]
    WouldTrigger,
    #[error("An order that closes the position can only be used with an open position.")]
    NothingToClose,
    #[error("An open stop or take profit order with closePosition in the direction is existing.")]
    AlreadyClosing,
    #[error("Unknown order sent.")]
    NotOpen,
    #[error("Order does not exist.")]
    NoSuchOrder,
    #[error("No need to modify the order.")]
    AmendmentUnchanged,
    #[error("The side of an order cannot be modified.")]
    AmendmentChangesSide,
    #[error("The original order is not a reduce-only order.")]
    AmendmentNotReduceOnly,
    #[error("Leverage {0} is not valid.")]
    InvalidLeverage(u32),
    #[error("Leverage is smaller than permitted: insufficient margin balance.")]
    LeverageUnaffordable,
    #[error("Leverage reduction is not supported in Isolated Margin Mode with open positions.")]
    IsolatedLeverageCut,
    #[error("No need to change margin type.")]
    MarginModeUnchanged,
    #[error("Margin type cannot be changed if there exists open orders.")]
    MarginModeWithOrders,
    #[error("Margin type cannot be changed if there exists position.")]
    MarginModeWithPosition,
    #[error("No need to change position side.")]
    PositionModeUnchanged,
    #[error("Position side cannot be changed if there exists open orders.")]
    PositionModeWithOrders,
    #[error("Position side cannot be changed if there exists position.")]
    PositionModeWithPosition,
    #[error("Adjusted asset mode is currently set and does not need to be adjusted repeatedly.")]
    AssetModeUnchanged,
    #[error("Unable to adjust to Multi-Assets mode with symbols under isolated-margin mode.")]
    MultiAssetsWithIsolated,
    #[error("Unable to adjust to isolated-margin mode under the Multi-Assets mode.")]
    IsolatedWithMultiAssets,
    #[error("Closing quantity exceeds the total position quantity.")]
    ExitTooLarge,
    #[error("Add margin only support for isolated position.")]
    NotIsolated,
    #[error("Cannot add position margin: position is 0.")]
    NoPosition,
    #[error("Isolated balance insufficient.")]
    IsolatedMarginNeeded,
    #[error("Account has insufficient balance for requested action.")]
    InsufficientBalance,
    #[error("Quantity is outside the limits for a market order.")]
    OutsideMarketLot,
    #[error("Order's notional is above the maximum.")]
    NotionalTooLarge,
    #[error("Order trades more of an asset than this account may at once.")]
    AboveAssetCap,
    #[error("The trailing distance is outside its limits.")]
    TrailOutOfRange,
    #[error("Reach max order list limit.")]
    TooManyLists,
    #[error("Reach max amendment limit.")]
    TooManyAmendments,
    #[error("Order amend (quantity increase) is not supported.")]
    AmendmentGrows,
    #[error("Your borrow amount has exceed maximum borrow amount.")]
    LoanTooLarge,
    #[error("You have pending transaction, please try again later.")]
    LoanPending,
    #[error("Repay amount exceeds borrow amount.")]
    RepaymentTooLarge,
}

impl Rejection {
    /// Refuses for this reason if `applies`.
    pub(super) fn when(self, applies: bool) -> Result<(), Self> {
        if applies { Err(self) } else { Ok(()) }
    }
}
