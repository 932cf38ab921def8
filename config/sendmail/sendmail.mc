dnl For sendmail.mc, above the MAILER lines. Then: make -C /etc/mail && service sendmail reload
dnl While the milter is down, mail passes unscanned unless the filter has the flag F=T.
INPUT_MAIL_FILTER(`spamicity', `S=inet:8891@127.0.0.1, T=C:30s;S:30s;R:30s;E:5m')dnl
