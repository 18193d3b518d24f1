//! Opens connections that notice a dead peer, and passes on what they are told.

use std::future::poll_fn;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Notify;
use tokio_postgres::config::SslMode;
use tokio_postgres::{AsyncMessage, Client, Connection, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::store::StoreError;

/// A commit waits for the disk even if the server's default is not to, and the server drops a
/// replica that has vanished, with its locks, within a minute.
const SESSION_SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SET idle_in_transaction_session_timeout = '30s'";

pub struct Connector {
    config: tokio_postgres::Config,
    tls: Option<MakeRustlsConnect>,
    pub announcements: Arc<Notify>,
}

impl Connector {
    pub fn new(url: &str) -> Result<Self, StoreError> {
        // `require` checks the certificate here, which is what libpq calls `verify-full`.
        let url = url.replace("sslmode=verify-full", "sslmode=require");
        // The parser's own message could quote the password.
        let mut config: tokio_postgres::Config = url.parse().map_err(|_| {
            StoreError::Unavailable(
                "store.url must look like postgres://USER:PASSWORD@HOST:5432/DATABASE".into(),
            )
        })?;
        config
            .application_name("pathint")
            .connect_timeout(Duration::from_secs(5))
            .tcp_user_timeout(Duration::from_secs(20))
            .keepalives_idle(Duration::from_secs(10))
            .keepalives_interval(Duration::from_secs(5));
        let tls = (config.get_ssl_mode() == SslMode::Require).then(system_trust).transpose()?;
        Ok(Self { config, tls, announcements: Arc::default() })
    }

    pub async fn connect(&self) -> Result<Client, StoreError> {
        let client = match &self.tls {
            Some(tls) => self.drive(self.config.connect(tls.clone()).await?),
            None => self.drive(self.config.connect(NoTls).await?),
        };
        client.batch_execute(SESSION_SETTINGS).await?;
        Ok(client)
    }

    fn drive<S, T>(&self, (client, mut connection): (Client, Connection<S, T>)) -> Client
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
        T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let announcements = Arc::clone(&self.announcements);
        tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await
            {
                if matches!(message, AsyncMessage::Notification(_)) {
                    announcements.notify_one();
                }
            }
        });
        client
    }
}

fn system_trust() -> Result<MakeRustlsConnect, StoreError> {
    let (tls, _unreadable) = MakeRustlsConnect::with_native_certs().map_err(|_| {
        StoreError::Unavailable("no certificate authority is installed: set SSL_CERT_FILE".into())
    })?;
    Ok(tls)
}
