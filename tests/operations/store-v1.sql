-- A store of version 1 on made-up prices, for SQLite and PostgreSQL. The baseline is cut to two strikes.
CREATE TABLE pathint_schema (version BIGINT NOT NULL);
INSERT INTO pathint_schema VALUES
    (1);
CREATE TABLE pathint_revision (revision BIGINT NOT NULL);
INSERT INTO pathint_revision VALUES
    (8);
CREATE TABLE pathint_records (
    underlying TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    revision BIGINT NOT NULL,
    document TEXT,
    PRIMARY KEY (underlying, kind, name)
);
INSERT INTO pathint_records VALUES
    ('A', 'run', 'two_factor', 5, '{"started_at":"2026-12-21T06:08:49.516715Z","error":null}'),
    ('A', 'run', 'one_factor', 4, '{"started_at":"2026-12-21T06:08:49.516535Z","error":null}'),
    ('A', 'fit', 'one_factor', 4, '{"fit":{"id":"20261221T060849Z-6cfa0dcbe313","model":"one_factor","quote":"price","spot":105.19,"params":{"x":0.47667572004753017,"s0":48.485,"s_inf":427.08,"y":0.0,"shift":0.0,"cutoffs":"piecewise"},"vol":{"sigma":0.19299101543297761,"local_normal":13.535755449191885,"local_black":0.1286791087479027},"x_mle":-2.0,"x_stderr":5.152291842612951,"mu":34.10986688744734,"log_likelihood":-47.88752038372037,"moves":39,"data_from":"2026-01-05","data_through":"2026-02-27","fitted_at":"2026-12-21T06:08:49.516535Z","seed":1,"evaluations":581,"stop":"budget","warnings":[{"code":"short_window","detail":"the history has 39 of the 252 moves asked for"},{"code":"on_bound","detail":"x_mle is on its bound of -2: this window does not pin x down"}]},"close":{"date":"2026-02-27","value":105.19},"position":1}'),
    ('A', 'fit', 'two_factor', 5, '{"fit":{"id":"20261221T060849Z-7e1f12d41a65","model":"two_factor","estimator":"filter","quote":"price","spot":105.19,"params":{"x":0.4739064320803963,"s0":48.485,"s_inf":427.08,"y":0.0,"shift":0.0,"cutoffs":"piecewise","vol_of_vol":0.42813624601081324,"correlation":-0.18214667292572073,"vol_drift":0.0},"vol":{"sigma":0.1914840734327485,"local_normal":13.401288866478723,"local_black":0.1274007877790543},"x_mle":-1.999983856603334,"x_stderr":4.86848110577387,"mu":32.52336386897565,"historical_vol_drift":-1.7330841712159895,"log_likelihood":-49.44212405427003,"moves":39,"data_from":"2026-01-05","data_through":"2026-02-27","fitted_at":"2026-12-21T06:08:49.516715Z","seed":1,"evaluations":1638,"stop":"budget","warnings":[{"code":"short_window","detail":"the history has 39 of the 252 moves asked for"},{"code":"on_bound","detail":"x_mle is on its bound of -2: this window does not pin x down"}]},"close":{"date":"2026-02-27","value":105.19},"position":1}'),
    ('A', 'baseline', '', 6, '{"underlying":"A","computed_at":"2026-12-21T06:08:50.159568371Z","one_factor_fit":"20261221T060849Z-6cfa0dcbe313","two_factor_fit":"20261221T060849Z-7e1f12d41a65","max_gap":0.05,"expiries":[{"expiry":"3M","years":0.2465753424657534,"spot":105.19,"atm_normal":13.534083005789213,"price_gap":0.006192811888842397,"gaps":{"delta":{"difference":0.008171419794487544,"strike":103.5,"side":"call"},"gamma":{"difference":-0.0018085885799267176,"strike":99.0,"side":"call"},"normal_vega":{"difference":0.006078855249653896,"strike":93.0,"side":"call"},"price":{"difference":0.04161899093622212,"strike":97.5,"side":"put"},"rho":{"difference":-0.010262216943178054,"strike":97.5,"side":"put"},"theta":{"difference":-0.25321080865551293,"strike":94.5,"side":"put"},"vega":{"difference":0.639434783711093,"strike":93.0,"side":"call"}},"warnings":[],"strikes":[{"strike":106.5,"one_factor":{"price":2.0642052669337994,"delta":0.42470302446807956,"gamma":0.057821633816470125,"normal_vol":13.57413917650895},"two_factor":{"price":2.0550146234896163,"delta":0.4308397245180908,"gamma":0.059244756229261425,"normal_vol":13.526388943974997}},{"strike":107.25,"one_factor":{"price":1.770419810303932,"delta":0.3821532690580227,"gamma":0.056338873694806446,"normal_vol":13.596959496176323},"two_factor":{"price":1.7569926876707682,"delta":0.3871422540163337,"gamma":0.05797727892666419,"normal_vol":13.525229159258622}}]}],"skipped":[]}'),
    ('A', 'mark', 'spot', 7, '{"value":101.25,"at":"2026-12-21T06:08:50.426132Z","after_close":"2026-02-27"}'),
    ('A', 'mark', 'rate', 7, '{"value":0.03,"at":"2026-12-21T06:08:50.426132Z","after_close":"2026-02-27"}'),
    ('A', 'calibration', '3M', 8, '{"id":"quotes-18f32fe3820d96c7","expiry":"3M","expiry_date":"2027-03-21","model":"one_factor","exercise":"european","quote":"price","spot":101.25,"rate":0.03,"years":0.2465753424657534,"params":{"x":0.48028966355631564,"s0":48.485,"s_inf":427.08,"y":0.0,"shift":0.0,"cutoffs":"piecewise"},"vol":{"sigma":0.19225347959647138,"local_normal":13.276154656371723,"local_black":0.131122515124659},"rmse":0.00011973594939701835,"as_of":"2026-12-21T06:08:00Z","data_through":"2026-12-21","fitted_at":"2026-12-21T06:08:50.436970183Z","quotes":[{"strike":95.0,"side":"call","price":6.78,"weight":1.0,"model_price":6.780115343388288,"residual":0.00011534338828766977},{"strike":100.0,"side":"call","price":3.27,"weight":1.0,"model_price":3.269850971167658,"residual":-0.0001490288323418021},{"strike":105.0,"side":"call","price":1.18,"weight":1.0,"model_price":1.180086581768538,"residual":0.000086581768538041}]}');
CREATE INDEX pathint_records_by_revision ON pathint_records (revision);
CREATE TABLE pathint_fits (
    underlying TEXT NOT NULL,
    revision BIGINT NOT NULL,
    model TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (underlying, revision)
);
INSERT INTO pathint_fits VALUES
    ('A', 4, 'one_factor', '{"id":"20261221T060849Z-6cfa0dcbe313","model":"one_factor","quote":"price","spot":105.19,"params":{"x":0.47667572004753017,"s0":48.485,"s_inf":427.08,"y":0.0,"shift":0.0,"cutoffs":"piecewise"},"vol":{"sigma":0.19299101543297761,"local_normal":13.535755449191885,"local_black":0.1286791087479027},"x_mle":-2.0,"x_stderr":5.152291842612951,"mu":34.10986688744734,"log_likelihood":-47.88752038372037,"moves":39,"data_from":"2026-01-05","data_through":"2026-02-27","fitted_at":"2026-12-21T06:08:49.516535Z","seed":1,"evaluations":581,"stop":"budget","warnings":[{"code":"short_window","detail":"the history has 39 of the 252 moves asked for"},{"code":"on_bound","detail":"x_mle is on its bound of -2: this window does not pin x down"}]}'),
    ('A', 5, 'two_factor', '{"id":"20261221T060849Z-7e1f12d41a65","model":"two_factor","estimator":"filter","quote":"price","spot":105.19,"params":{"x":0.4739064320803963,"s0":48.485,"s_inf":427.08,"y":0.0,"shift":0.0,"cutoffs":"piecewise","vol_of_vol":0.42813624601081324,"correlation":-0.18214667292572073,"vol_drift":0.0},"vol":{"sigma":0.1914840734327485,"local_normal":13.401288866478723,"local_black":0.1274007877790543},"x_mle":-1.999983856603334,"x_stderr":4.86848110577387,"mu":32.52336386897565,"historical_vol_drift":-1.7330841712159895,"log_likelihood":-49.44212405427003,"moves":39,"data_from":"2026-01-05","data_through":"2026-02-27","fitted_at":"2026-12-21T06:08:49.516715Z","seed":1,"evaluations":1638,"stop":"budget","warnings":[{"code":"short_window","detail":"the history has 39 of the 252 moves asked for"},{"code":"on_bound","detail":"x_mle is on its bound of -2: this window does not pin x down"}]}');
CREATE TABLE pathint_observations (
    underlying TEXT NOT NULL,
    date TEXT NOT NULL,
    contract TEXT NOT NULL,
    value DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (underlying, date, contract)
);
INSERT INTO pathint_observations VALUES
    ('A', '2026-01-05', '', 100.0),
    ('A', '2026-01-06', '', 101.3),
    ('A', '2026-01-07', '', 102.78),
    ('A', '2026-01-08', '', 102.84),
    ('A', '2026-01-09', '', 102.06),
    ('A', '2026-01-12', '', 100.95),
    ('A', '2026-01-13', '', 100.98),
    ('A', '2026-01-14', '', 99.96),
    ('A', '2026-01-15', '', 98.53),
    ('A', '2026-01-16', '', 98.73),
    ('A', '2026-01-19', '', 98.86),
    ('A', '2026-01-20', '', 99.4),
    ('A', '2026-01-21', '', 98.5),
    ('A', '2026-01-22', '', 98.5),
    ('A', '2026-01-23', '', 98.44),
    ('A', '2026-01-26', '', 96.97),
    ('A', '2026-01-27', '', 97.49),
    ('A', '2026-01-28', '', 97.8),
    ('A', '2026-01-29', '', 100.17),
    ('A', '2026-01-30', '', 100.37),
    ('A', '2026-02-02', '', 100.23),
    ('A', '2026-02-03', '', 101.47),
    ('A', '2026-02-04', '', 101.67),
    ('A', '2026-02-05', '', 102.6),
    ('A', '2026-02-06', '', 102.22),
    ('A', '2026-02-09', '', 102.45),
    ('A', '2026-02-10', '', 103.5),
    ('A', '2026-02-11', '', 104.23),
    ('A', '2026-02-12', '', 104.36),
    ('A', '2026-02-13', '', 103.24),
    ('A', '2026-02-16', '', 103.7),
    ('A', '2026-02-17', '', 103.78),
    ('A', '2026-02-18', '', 104.53),
    ('A', '2026-02-19', '', 104.75),
    ('A', '2026-02-20', '', 105.9),
    ('A', '2026-02-23', '', 105.85),
    ('A', '2026-02-24', '', 106.06),
    ('A', '2026-02-25', '', 106.77),
    ('A', '2026-02-26', '', 105.61),
    ('A', '2026-02-27', '', 105.19);
