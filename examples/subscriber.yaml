AWSTemplateFormatVersion: "2010-09-09"
Description: A queue that receives every event from a standard topic

Parameters:
  TopicArn: {Type: String}

Resources:
  Queue:
    Type: AWS::SQS::Queue
    Properties: {MessageRetentionPeriod: 1209600}

  # Keeps what SNS could not put in the queue, which it would otherwise discard.
  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties: {MessageRetentionPeriod: 1209600}

  QueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref Queue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt Queue.Arn
            Condition: {ArnEquals: {"aws:SourceArn": !Ref TopicArn}}

  # A policy of its own, so that a mistake in the queue's cannot block both.
  DeadLetterQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref DeadLetterQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: sns.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt DeadLetterQueue.Arn
            Condition: {ArnEquals: {"aws:SourceArn": !Ref TopicArn}}

  Subscription:
    Type: AWS::SNS::Subscription
    DependsOn: [QueuePolicy, DeadLetterQueuePolicy]
    Properties:
      TopicArn: !Ref TopicArn
      Protocol: sqs
      Endpoint: !GetAtt Queue.Arn
      RawMessageDelivery: true
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn}

Outputs:
  QueueUrl: {Value: !Ref Queue}
  DeadLetterQueueUrl: {Value: !Ref DeadLetterQueue}
