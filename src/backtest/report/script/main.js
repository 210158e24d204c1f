// Shows every section.

showHeading();
showAlarms();
showMeasures();
showMonths();
showTrades();
showRefusals();
showIncidents();
showStrategies();
showData();
showNotes();
showCharts();
